version: 1
description: Set SI with the arithmetic mean, under which the Jaeschke temperature is optimal.
based_on: exchangers_normal
equations:
  cp: 4.2
  C1: (1 - split)*w0*cp
  C2: split*w0*cp
  Q1: (Th1 - T0)/(1/UA1 + 0.5/C1 + 0.5/(w1*cp))
  Q2: (Th2 - T0)/(1/UA2 + 0.5/C2 + 0.5/(w2*cp))
  T1: T0 + Q1/C1
  T2: T0 + Q2/C2
