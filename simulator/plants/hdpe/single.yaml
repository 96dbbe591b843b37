# Values marked (published) are Sharma's (2021), and (fitted) are set to meet one of his figures.
# All others are chosen. docs/hdpe.md gives the reasons.
version: 1
description: One slurry reactor that makes 5 t/h at a melt index of 10.
plant: hdpe
values:
  train.reactors: 1
  ethylene.flow: 5100 kg/h
  hydrogen.flow: 5.41 kg/h                  # (published)
  butene.flow: 50 kg/h
  hexane.flow: 12500 kg/h
  catalyst.base_flow: 1.2 kg/h
  r1:
    volume: 100 m3
    level_setpoint: 70 %
    slurry_capacity: 52 m3/h
    temperature_setpoint: 85 degC
    cooling_conductance: 170 kW/K
    cooling_temperature: 30 degC
    pressure_setpoint: 7 bar
    vent_coefficient: 2.5 kmol/(h*bar)
    hydrogen_to_ethylene_setpoint: 0.93
  product:
    melt_index: {factor: 1, reference_mw: 111525, exponent: 3.472}    # equation 3.4
    melt_index_target: 10
    density_target: 0.956
  flash:
    pressure_setpoint: 1.5 bar
    volume: 6 m3
    vent_header_pressure: 1.05 bar
    vent_coefficient: 50 kmol/(h*bar)
    liquid_capacity: 260 kmol/h

  # Appendix A.2.4, in kmol, m3 and s (published). Every site has the same ratios for butene.
  kinetics:
    sites: 2e-4 kmol/kg
    cocatalyst: 0.001 kmol/m3               # chosen; activation then takes seconds
    activation: {frequency: 9e5, activation_energy: 33494 kJ/kmol}
    initiation: {frequency: 8.2e7, butene: 0.013415, activation_energy: 29308 kJ/kmol}
    propagation:
      {site_1: 21703760, site_2: 1.21e8, site_3: 1.11e8, site_4: 1.05e8, site_5: 51266400,
       ethylene_butene: 0.013415, butene_ethylene: 0.018293, butene_butene: 0.0080488,
       activation_energy: 29308 kJ/kmol}
    hydrogen_transfer:
      {site_1: 2.38e27, site_2: 4.29e27, site_3: 1.94e27, site_4: 9.08e26, site_5: 3.87e25,
       butene_end: {site_1: 2.85e27, site_2: 1.24e27, site_3: 2.85e27, site_4: 3.85e27, site_5: 2.87e25},
       order: 0.85, activation_energy: 176000 kJ/kmol}
    hydrogen_transfer.factor: 2.5315        # (fitted) to the melt index of 10
    monomer_transfer:
      {site_1: 0, site_2: 0, site_3: 0, site_4: 0, site_5: 1.1e25, activation_energy: 176000 kJ/kmol}
    inhibition:
      {site_1: 5141.333, site_2: 2855.22, site_3: 6290, site_4: 13400, site_5: 81600,
       order: 0.5, activation_energy: 8373.6 kJ/kmol}
    release: {frequency: 0.6, activation_energy: 8373.6 kJ/kmol}
    deactivation: {frequency: 0.002, activation_energy: 4186.8 kJ/kmol}

  # A gain is in percent of valve travel per unit of error.
  lc_r1:       {gain: 2, valve_lag: 10 s}
  tc_r1:       {gain: 5, integral_time: 15 min, sensor_lag: 30 s, valve_lag: 20 s}
  pc_r1:       {gain: 5, bias: 20 %}
  pc_catalyst: {gain: 100, integral_time: 2 h, sensor_lag: 30 s}
  ac_r1:       {gain: 25, integral_time: 90 min, sensor_lag: 3 min, mode: fixed, fixed_output: 50 %}
  lc_flash:    {gain: 2}
  pc_flash:    {gain: 60, integral_time: 3 min}
