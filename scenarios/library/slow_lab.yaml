version: 1
description: Sixty days of a drifting column C1, whose bottoms go to the lab once a day.
plant: cumene
duration: 60 d
sample_every: 10 min
seed: 1
start:
  steady: {c1.rectifying_efficiency: 0.7, c1.stripping_efficiency: 0.75}
events:
  # What the operators move. They seldom touch the pressure and the reflux.
  - {at: 0 h, set: fresh_c3.flow, drift: {deviation: 4 %, time_scale: 2 d}}
  - {at: 0 h, set: c1.temperature_setpoint, drift: {deviation: 2.5 K, time_scale: 1 d}}
  - {at: 0 h, set: c1.reflux_to_feed, drift: {deviation: 8 %, time_scale: 15 d}}
  - {at: 0 h, set: c1.pressure_setpoint, drift: {deviation: 0.05 bar, time_scale: 15 d}}
  # What no tag shows.
  - {at: 0 h, set: fresh_c3.x.propylene, drift: {deviation: 0.008, time_scale: 3 d}}
  - {at: 20 d, set: c1.stripping_efficiency, to: 0.68, over: 40 d, fault: tray_fouling}
  - {at: 0 h, set: reactor.activity, to: 0.9, over: 60 d, fault: catalyst_decay}
instruments:
  - use: realistic
  - tags: c1_bottoms.x.benzene
    lab: {every: 1 d, first: 6 h, delay: 2 h, jitter: 1 h, stamp: scheduled}
    noise: {kind: gaussian, sigma: 10 %}
    spikes: {share: 2 %, size: 30 %}
