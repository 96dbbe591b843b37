# The prices are illustrative: they are chosen, of a usual size, and are no market's.
version: 1
description: Illustrative prices for the cumene plant, with its limits and free setpoints.
currency: $
illustrative: true
prices:                               # per hour, and per unit of the tag
  c2_distillate.flow: 132             # $/kmol
  fresh_benzene.flow: -68
  fresh_c3.flow: -34
  vent.flow.propylene: 11.5           # burnt, at about 6 $/GJ
  vent.flow.propane: 12
  vent.flow.benzene: 19
  vent.flow.cumene: 30
  c2_bottoms.flow: 41
  vaporizer.duty: -0.035              # $/kWh, about 10 $/GJ
  hx1.duty: -0.035
  c1.reboiler_duty: -0.035
  c2.reboiler_duty: -0.035
  reactor.duty: 0.024                 # raises steam
limits:
  c2_distillate.x.cumene: {low: 0.999}
  reactor.peak_temperature: {high: 435 degC}
free:                                 # the throughput is set upstream, so it is not among them
  total_benzene.ratio: [1.6, 2.4]
  reactor.inlet_temperature_setpoint: [345 degC, 365 degC]
  reactor.outlet_temperature_setpoint: [350 degC, 380 degC]
  c1.temperature_setpoint: [158 degC, 168 degC]
  c1.reflux_to_feed: [0.16, 0.28]
  c2.temperature_setpoint: [180 degC, 202 degC]
  c2.reflux_to_feed: [0.26, 0.65]
