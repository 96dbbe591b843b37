version: 1
description: Two slurry reactors in series, at the first grade of Sharma's (2021) table 3.2.
plant: hdpe
based_on: single
values:
  train.reactors: 2
  kinetics.hydrogen_transfer.factor: 1      # the published constants are for this process
  hydrogen.flow: 8 kg/h                     # (published)
  butene.flow: 0 kg/h
  pc_catalyst: {mode: fixed, fixed_output: 50 %}
  r1.pressure_setpoint: 9 bar
  r1.hydrogen_to_ethylene_setpoint: 1.9
  degasser.removal: 95 %
  ethylene_2.flow: 4000 kg/h
  hydrogen_2.flow: 1 kg/h                   # (published)
  butene_2.flow: 1000 kg/h                  # (published)
  hexane_2.flow: 12500 kg/h
  r2:
    volume: 100 m3
    level_setpoint: 70 %
    slurry_capacity: 104 m3/h
    temperature_setpoint: 80 degC
    cooling_conductance: 170 kW/K
    cooling_temperature: 30 degC
    pressure_setpoint: 5 bar
    vent_coefficient: 2.5 kmol/(h*bar)
    hydrogen_to_ethylene_setpoint: 0.16
  product:
    melt_index_target: 0.48
    density_target: 0.943
  flash: {volume: 12 m3, vent_coefficient: 130 kmol/(h*bar), liquid_capacity: 520 kmol/h}
  lc_r2: {gain: 2, valve_lag: 10 s}
  tc_r2: {gain: 5, integral_time: 15 min, sensor_lag: 30 s, valve_lag: 20 s}
  pc_r2: {gain: 5, bias: 20 %}
  ac_r2: {gain: 100, integral_time: 60 min, sensor_lag: 3 min, mode: fixed, fixed_output: 50 %}
