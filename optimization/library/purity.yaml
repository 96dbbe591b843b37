version: 1
description: Hold the benzene in the product, as a test bed for a controller of your own.
seed: 1
period: 6 min
scenarios:
  more_feed:
    version: 1
    description: The fresh C3 feed rises by 8 % over half an hour.
    plant: cumene
    duration: 12 h
    sample_every: 2 min
    events:
      - {at: 1 h, set: fresh_c3.flow, by: +8 %, over: 30 min}
    instruments: realistic
  drifting_thermocouple:
    version: 1
    description: The thermocouple that controls column C1 comes to read 4 K high.
    plant: cumene
    duration: 12 h
    sample_every: 2 min
    events:
      - {at: 1 h, set: c1.temperature.sensor_bias, to: 4, over: 3 h}
    instruments: realistic
track:
  c2_distillate.x.benzene: {log: true, scale: 0.1}   # at its first value; 10 % away counts as 1
limits:
  c2_distillate.x.cumene: {low: 0.9993}
prices:                         # illustrative; per hour, and per unit of the tag
  c2_distillate.flow: 132       # $/kmol
  fresh_benzene.flow: -68
  fresh_c3.flow: -34
  c1.reboiler_duty: -0.035      # $/kWh
  c2.reboiler_duty: -0.035
