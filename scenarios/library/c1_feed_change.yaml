version: 1
description: Steps in the feed's composition, which no analyser reads, while column C1 is retuned.
plant: cumene
duration: 24 h
sample_every: 3 min
seed: 2
events:
  - {at: 2 h, set: fresh_c3.x.propylene, to: 0.92}
  - {at: 6 h, set: c1.reflux_to_feed, by: +10 %}
  - {at: 8 h, set: c1.temperature_setpoint, by: -3 K}
  - {at: 11 h, set: fresh_c3.x.propylene, to: 0.97}
  - {at: 15 h, set: c1.reflux_to_feed, by: -18 %}
  - {at: 17 h, set: c1.temperature_setpoint, by: +5 K}
  - {at: 20 h, set: fresh_c3.x.propylene, to: 0.94}
instruments:
  - {unit: degC, noise: {kind: gaussian, sigma: 0.1 K}}
