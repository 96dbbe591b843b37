version: 1
description: More feed, and then a richer one.
plant: still
duration: 8 h
events:
  - {at: 1 h, set: feed.flow, by: +8 %}
  - {at: 4 h, set: feed.x.benzene, to: 0.54, over: 30 min}
instruments: realistic
