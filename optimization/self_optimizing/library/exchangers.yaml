# Nguyen (2021), section 2.1 and table 3. He does not give cp: water's reproduces his mean optima.
version: 1
description: Split a cold stream between two heat exchangers, in Nguyen's wide set SIII.
input: {split: [0.001, 0.999]}        # the share that goes through exchanger 2
disturbances:
  T0: [40, 80]                        # degC, the cold stream
  Th1: [100, 140]                     # degC, the hot streams
  Th2: [200, 240]
  w0: [80, 120]                       # kg/s
  w1: [65, 435]
  w2: [90, 140]
  UA1: [90, 640]                      # kW/K
  UA2: [120, 640]
equations:
  cp: 4.2                             # kJ/(kg K)
  C1: (1 - split)*w0*cp               # kW/K, on the cold side
  C2: split*w0*cp
  # Counter-current, with the logarithmic mean. exprel(z) is (exp(z) - 1)/z.
  Q1: (Th1 - T0)/(1/(UA1*exprel(UA1/(w1*cp) - UA1/C1)) + 1/(w1*cp))
  Q2: (Th2 - T0)/(1/(UA2*exprel(UA2/(w2*cp) - UA2/C2)) + 1/(w2*cp))
  T1: T0 + Q1/C1
  T2: T0 + Q2/C2
measurements: [T0, T1, T2, Th1, Th2]
noise: {"*": 0.5}
profit: (1 - split)*T1 + split*T2     # the temperature after mixing
unit: K
compare:
  jaeschke: {expression: (T1 - T0)^2/(Th1 - T0) - (T2 - T0)^2/(Th2 - T0), setpoint: 0}
search: {population: 1000, generations: 120, size_limit: 41}
