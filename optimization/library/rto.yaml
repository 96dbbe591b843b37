version: 1
description: Steady-state RTO through a feed change and catalyst decay, at illustrative prices.
seed: 1
period: 10 min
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
rto:
  study: operating_window
  detectors:
    - {name: rto, method: online, longest_wait: 3 h}
    - online
    - kelly-hedengren
    - cao-rhinehart
    - timer
  watch: [vent.flow, c1_feed.flow, c1_distillate.flow, c2_distillate.flow, c2_bottoms.flow, reactor.peak_temperature]
  window: 40 min
  accuracy: {"*.flow": 0.5 %, "*.x.*": 0.5 %}
  estimate:                           # with the standard deviation of what is known beforehand
    reactor.activity: 0.3
    fresh_c3.x.propylene: 0.05        # its analyser is not read
  measurements:                       # with the standard deviation of a window's mean
    reactor.peak_temperature: 0.3
    reactor_out.x.propylene: 1 %
    vent.flow: 0.5 %
    c1_feed.flow: 0.5 %
    c1_feed.x.dipb: 1 %
    c2_distillate.flow: 0.5 %
  back_off: {c2_distillate.x.cumene: 0.00003, reactor.peak_temperature: 0.5}
  largest_move: 50 %
  ramp: 30 min
  least_gain: 0.2
