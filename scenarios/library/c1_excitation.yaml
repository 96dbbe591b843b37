version: 1
description: Ten days in which the feed and the settings of column C1 wander, to fit soft sensors to.
plant: cumene
duration: 10 d
sample_every: 3 min
seed: 1
parameters:
  rectifying: 1     # the trays' Murphree efficiencies
  stripping: 1
  wear: 0           # how far that of the stripping section wanders
start:
  steady: {c1.rectifying_efficiency: $rectifying, c1.stripping_efficiency: $stripping}
events:
  - {at: 0 h, set: fresh_c3.flow, drift: {deviation: 5 %, time_scale: 6 h}}
  - {at: 0 h, set: fresh_c3.x.propylene, drift: {deviation: 0.012, time_scale: 6 h}}
  - {at: 0 h, set: c1.temperature_setpoint, drift: {deviation: 3 K, time_scale: 3 h}}
  - {at: 0 h, set: c1.reflux_to_feed, drift: {deviation: 10 %, time_scale: 3 h}}
  - {at: 0 h, set: c1.pressure_setpoint, drift: {deviation: 0.04 bar, time_scale: 6 h}}
  - {at: 0 h, set: c1.stripping_efficiency, drift: {deviation: $wear, time_scale: 12 h}}
instruments:
  - {unit: degC, noise: {kind: gaussian, sigma: 0.1 K}}
  - {unit: bar, noise: {kind: gaussian, sigma: 2 mbar}}
  - {unit: [kmol/h, kW], noise: {kind: gaussian, sigma: 0.5 %}}
  - {tags: [c1_distillate.x.cumene, c1_bottoms.x.benzene], noise: {kind: gaussian, sigma: 1 %}}
