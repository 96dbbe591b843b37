version: 1
description: The feed and every setpoint that the bundled economics frees, moved all at once.
plant: cumene
duration: 8 h
sample_every: 2 min
seed: 1
campaign:
  latin_hypercube:
    runs: 90
    ranges:   # a little wider than the free ranges, since a domain does not reach its corners
      flow: [-15 %, +18 %]
      propylene: [0.88, 0.98]
      benzene: [1.45, 2.4]
      inlet: [343 degC, 365 degC]
      outlet: [348 degC, 382 degC]
      c1_temperature: [157 degC, 171 degC]
      c1_reflux: [0.14, 0.28]
      c2_temperature: [175 degC, 204 degC]
      c2_reflux: [0.22, 0.66]
events:
  - {at: 10 min, set: fresh_c3.flow, to: $flow, over: 20 min}
  - {at: 10 min, set: fresh_c3.x.propylene, to: $propylene, over: 20 min}
  - {at: 10 min, set: total_benzene.ratio, to: $benzene, over: 20 min}
  - {at: 10 min, set: reactor.inlet_temperature_setpoint, to: $inlet, over: 20 min}
  - {at: 10 min, set: reactor.outlet_temperature_setpoint, to: $outlet, over: 20 min}
  - {at: 10 min, set: c1.temperature_setpoint, to: $c1_temperature, over: 20 min}
  - {at: 10 min, set: c1.reflux_to_feed, to: $c1_reflux, over: 20 min}
  - {at: 10 min, set: c2.temperature_setpoint, to: $c2_temperature, over: 20 min}
  - {at: 10 min, set: c2.reflux_to_feed, to: $c2_reflux, over: 20 min}
instruments: realistic
