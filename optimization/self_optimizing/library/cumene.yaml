version: 1
description: The cumene reactor's temperature, as the feed changes and the catalyst ages.
plant: cumene
input: {reactor.inlet_temperature_setpoint: [348 degC, 378 degC]}
# With the outlet's setpoint fixed, the best inlet temperature is nearly always on a bound.
follow: {reactor.outlet_temperature_setpoint: reactor.inlet_temperature_setpoint + 0.5}
disturbances:
  fresh_c3.flow: [-10 %, +10 %]
  fresh_c3.x.propylene: [0.91, 0.98]
  reactor.activity: [0.7, 1.05]
measurements:                         # no analyser is among them
  - fresh_c3.flow
  - vent.flow
  - c2_bottoms.flow
  - reactor_in.temperature
  - reactor.peak_temperature
  - reactor.coolant_temperature
noise: {"*.flow": 1 %, "*temperature": 0.5 K}
override: {reactor.peak_temperature: {high: 434.5 degC}}    # 0.5 K inside its limit
economics: cumene
conditions: 24
fresh_conditions: 30
search: {population: 200, generations: 40, size_limit: 21}
