version: 1
description: Self-optimizing control of the reactor's temperature, at illustrative prices.
seed: 1
period: 6 min
economics: cumene
scenarios:
  feed_and_catalyst:
    version: 1
    plant: cumene
    duration: 48 h
    sample_every: 2 min
    events:
      - {at: 12 h, set: fresh_c3.flow, by: +8 %, over: 30 min}
      - {at: 12 h, set: fresh_c3.x.propylene, to: 0.92, over: 30 min}
      - {at: 24 h, set: reactor.activity, by: -30 %, over: 8 h, fault: catalyst_decay}
    instruments: realistic
self_optimizing:
  problem: cumene
  hold: [found, null_space, single, constant]
  integral_time: 1 h
  largest_move: 2 %                   # of the input's range, in one period
