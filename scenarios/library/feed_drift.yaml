version: 1
description: The C3 feed wanders in rate and purity for half a day, for a live plant or an agent.
plant: cumene
duration: 12 h
sample_every: 2 min
seed: 1
events:
  - {at: 0, set: fresh_c3.flow, drift: {deviation: 3 %, time_scale: 3 h}}
  - {at: 0, set: fresh_c3.x.propylene, drift: {deviation: 0.008, time_scale: 4 h}}
instruments: realistic
