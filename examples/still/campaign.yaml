version: 1
description: The still at twenty feeds and reflux ratios.
plant: still
duration: 8 h
seed: 1
campaign:
  latin_hypercube:
    runs: 20
    ranges: {flow: [-15 %, +15 %], benzene: [0.42, 0.58], reflux: [0.9, 1.2]}
events:
  - {at: 20 min, set: feed.flow, to: $flow, over: 10 min}
  - {at: 20 min, set: feed.x.benzene, to: $benzene, over: 10 min}
  - {at: 20 min, set: tower.reflux_to_feed, to: $reflux, over: 10 min}
instruments: realistic
