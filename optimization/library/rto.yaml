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
  study: operating_window             # trains the twin; `model: FILE` takes a trained one
  # The columns settle last. A slow drift of the reactor hardly shows in them, so RTO follows it.
  watch: [c1_feed.flow, c1_distillate.flow, c2_distillate.flow, c2_distillate.x.cumene]
  detectors:
    - {method: online, tolerance: 3}  # at 1, a faint tail can hold it up for many hours
    - kelly-hedengren
    - cao-rhinehart
    - timer                           # takes the plant to be always steady
    - name: rto_online_strict         # sees the drift, and waits for its end
      method: online
      tolerance: 3
      watch: [c1_feed.flow, c1_distillate.flow, c2_distillate.flow, c2_distillate.x.cumene, reactor.peak_temperature]
  window: 40 min
  accuracy: {"*.flow": 0.5 %, "*.x.*": 0.5 %}
  estimate:                           # with the standard deviation of what is known beforehand
    reactor.activity: 0.3
    reactor.heat_transfer: 20 %
    reactor.side_reaction.factor: 30 %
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
