# Luyben's (2010) design. Values marked (published) are his, as quoted by Bassetto (2019) and the
# DWSIM case library, or Turton's for the catalyst. All others are chosen. To change a few, write a
# design of your own with `based_on: luyben`.
version: 1
description: The cumene plant of Luyben (2010).
plant: cumene
values:
  fresh_c3:
    flow: 101.93 kmol/h                     # (published)
    x.propylene: 0.95                       # (published)
    temperature: 25 degC                    # (published)
    supply_pressure: 26 bar
    supply_capacity: 210 kmol/h
  fresh_benzene:
    temperature: 25 degC
    supply_pressure: 26 bar
    supply_capacity: 300 kmol/h
  total_benzene:
    ratio: 2.0308055                        # 207 kmol/h (published)
  vaporizer:
    volume: 5 m3
    level_setpoint: 50 %
    outlet_conductance: 1200 kmol/(h*bar)
    heating_conductance: 200 kW/K
    heating_temperature: 275 degC
  fehe:
    conductance: 17.5 kW/K                  # gives the hot outlet of 279 degC (published)
    heat_capacity: 1500 kJ/K
  hx1:
    gas_conductance: 25 kW/K
    heat_capacity: 800 kJ/K
    heating_conductance: 12 kW/K
    heating_temperature: 500 degC
  reactor:
    inlet_temperature_setpoint: 358 degC    # (published)
    outlet_temperature_setpoint: 358.5 degC # (published)
    pressure_setpoint: 25 bar               # (published)
    tubes: 1500                             # (published)
    tube_length: 6 m                        # (published)
    tube_diameter: 0.0763 m                 # (published)
    void_fraction: 0.5                      # (published)
    heat_transfer: 0.065 kW/(m2*K)          # (published)
    catalyst_density: 1600 kg/m3            # (published)
    catalyst_cp: 1.0 kJ/(kg*K)
    coldest_coolant: 295 degC
    hottest_coolant: 420 degC
    trip_temperature: 600 degC
    main_reaction: {frequency: 2.8e7, activation_energy: 104174 kJ/kmol}    # (published)
    side_reaction: {frequency: 2.32e9, activation_energy: 146742 kJ/kmol}   # (published)
  letdown:
    gas_volume: 25 m3
    gas_coefficient: 18 kmol/(h*bar)
    trip_pressure: 35 bar
  hx2:
    cooling_conductance: 130 kW/K
    cooling_temperature: 30 degC
  flash:
    temperature_setpoint: 90 degC           # (published)
    pressure_setpoint: 1.75 bar             # (published)
    volume: 4.2 m3
    level_setpoint: 50 %
    vent_header_pressure: 1.0 bar
    vent_coefficient: 45 kmol/(h*bar)
    liquid_capacity: 405 kmol/h
  c1:
    stages: 15                              # (published)
    feed_stage: 6                           # (published)
    control_stage: 11                       # (published)
    pressure_setpoint: 1.75 bar             # (published)
    reflux_to_feed: 0.2348                  # gives the reflux ratio of 0.44 (published)
    temperature_setpoint: 162.6 degC        # gives 0.05 % benzene in the bottoms (published)
    diameter: 1.4 m
    weir_height: 0.05 m
    tray_conductance: 23000 kmol/(h*bar)
    drum_volume: 2.6 m3
    sump_volume: 7 m3
    drum_level_setpoint: 50 %
    sump_level_setpoint: 50 %
    reflux_capacity: 150 kmol/h
    distillate_capacity: 220 kmol/h
    bottoms_capacity: 190 kmol/h
    cooling_conductance: 120 kW/K
    cooling_temperature: 25 degC
    heating_conductance: 56 kW/K
    heating_temperature: 254 degC
    trip_pressure: 5 bar
  c2:
    stages: 20                              # (published)
    feed_stage: 12                          # (published)
    control_stage: 16                       # (published)
    pressure_setpoint: 1.0 bar              # (published)
    reflux_to_feed: 0.6193                  # gives the reflux ratio of 0.63 (published)
    temperature_setpoint: 200 degC          # gives 0.1 % cumene in the bottoms (published)
    diameter: 1.3 m
    weir_height: 0.05 m
    tray_conductance: 21000 kmol/(h*bar)
    drum_volume: 3.8 m3
    sump_volume: 10 m3
    drum_level_setpoint: 50 %
    sump_level_setpoint: 50 %
    reflux_capacity: 150 kmol/h
    distillate_capacity: 190 kmol/h
    bottoms_capacity: 60 kmol/h
    cooling_conductance: 26 kW/K
    cooling_temperature: 25 degC
    heating_conductance: 75 kW/K
    heating_temperature: 254 degC
    trip_pressure: 4 bar

  # A gain is in percent of valve travel per unit of error: kmol/h, K, bar or percent of level.
  fc_fresh_c3:      {gain: 0.24, integral_time: 3 s, sensor_lag: 3 s, valve_lag: 2 s}
  fc_total_benzene: {gain: 0.1, integral_time: 6 s, sensor_lag: 6 s, valve_lag: 3 s, bias: 33 %}
  fc_c1_reflux:     {gain: 0.2, integral_time: 6 s, sensor_lag: 6 s, valve_lag: 3 s, bias: 32 %}
  fc_c2_reflux:     {gain: 0.2, integral_time: 6 s, sensor_lag: 6 s, valve_lag: 3 s, bias: 39 %}
  lc_vaporizer:     {gain: 2, sensor_lag: 6 s, valve_lag: 5 s, bias: 30 %}
  lc_flash:         {gain: 2, sensor_lag: 6 s, valve_lag: 5 s}
  lc_c1_drum:       {gain: 2, sensor_lag: 6 s, valve_lag: 5 s}
  lc_c1_sump:       {gain: 2, sensor_lag: 6 s, valve_lag: 5 s}
  lc_c2_drum:       {gain: 2, sensor_lag: 6 s, valve_lag: 5 s}
  lc_c2_sump:       {gain: 2, sensor_lag: 6 s, valve_lag: 5 s, bias: 5 %}
  pc_reactor:       {gain: 8, integral_time: 4 min, sensor_lag: 6 s, valve_lag: 5 s}
  pc_flash:         {gain: 60, integral_time: 3 min, sensor_lag: 6 s, valve_lag: 5 s, bias: 15 %}
  pc_c1:            {gain: 200, integral_time: 5 min, sensor_lag: 6 s, valve_lag: 5 s, bias: 33 %}
  pc_c2:            {gain: 60, integral_time: 6 min, sensor_lag: 6 s, valve_lag: 5 s}
  tc_reactor_in:    {gain: 0.6, integral_time: 3 min, sensor_lag: 60 s, valve_lag: 10 s}
  tc_reactor_out:   {gain: 0.6, integral_time: 8 min, sensor_lag: 60 s, valve_lag: 30 s}
  tc_flash:         {gain: 0.6, integral_time: 3 min, sensor_lag: 60 s, valve_lag: 10 s}
  tc_c1:            {gain: 0.5, integral_time: 12 min, sensor_lag: 60 s, valve_lag: 5 s}
  tc_c2:            {gain: 3, integral_time: 12 min, sensor_lag: 60 s, valve_lag: 5 s}
