version: 1
description: Hybrid NMPC holds both impurities of C1, inside and outside the data it was trained on.
seed: 1
period: 3 min
scenarios:
  # The C1 feed gains 1.7 points of benzene, and loses them again. No instrument tells the controller.
  feed_composition:
    version: 1
    plant: cumene
    duration: 4 h
    sample_every: 30 s
    events:
      - {at: 30 min, set: fresh_c3.x.propylene, to: 0.90, for: 105 min}
    instruments: realistic
  # The feed rate is measured, but falls far below any of the plant test. There, the composition
  # changes as above, which shows whether a controller has learned to trust its network again.
  feed_drop:
    version: 1
    plant: cumene
    duration: 6 h
    sample_every: 30 s
    events:
      - {at: 30 min, set: fresh_c3.flow, by: -40 %, over: 30 min}
      - {at: 150 min, set: fresh_c3.x.propylene, to: 0.90, for: 105 min}
    instruments: realistic
track:
  c1_distillate.x.cumene: {log: true, scale: 0.1}
  c1_bottoms.x.benzene: {log: true, scale: 0.1}
limits:
  # Benzene that leaves in the bottoms ends in the product, which may hold 0.1 % of impurities.
  c1_bottoms.x.benzene: {high: 0.001}
nmpc:
  column: c1
  reflux_to_feed: {low: 0.17, high: 0.33, move: 0.01}
  reboiler_duty: {low: 900 kW, high: 2800 kW, move: 50 kW}
  horizon: 5
  variants: [simple, hybrid, faded, adaptive]
  network:
    # The feed meter's noise limits the predictions, and the drum upstream tells of that flow too.
    tags: [c1.stage_4.temperature, c1.stage_6.temperature, c1.stage_7.temperature,
           c1.stage_8.temperature, c1.stage_9.temperature, c1.stage_10.temperature,
           c1.stage_11.temperature, c1.stage_12.temperature, c1_feed.flow, c1_feed.temperature,
           pc_c1.output, lc_flash.output, flash.level]
  excitation:
    duration: 96 h
    # The feed steps both in rate and in composition, so that the network can tell the two apart.
    events:
      - {at: 0, set: fresh_c3.flow, drift: {deviation: 3 %, time_scale: 2 h}}
      - {at: 0, set: fresh_c3.flow, prbs: {amplitude: 4 %, every: 110 min, bits: 6}}
      - {at: 0, set: fresh_c3.x.propylene, to: 0.92, over: 1 h}
      - {at: 0, set: fresh_c3.x.propylene, prbs: {amplitude: 0.03, every: 50 min, bits: 7}}
