version: 1
description: The four grade changes of Sharma's (2021) table 3.2, on two HDPE reactors in series.
plant: hdpe
design: series
duration: 160 h
sample_every: 5 min
seed: 1
events:
  # Each grade's targets are its steady values, rounded. They apply from the start of its change.
  - {at: 5 h, set: hydrogen.flow, to: 4 kg/h, over: 4 h, shape: smooth}
  - {at: 5 h, set: hydrogen_2.flow, to: 0.5 kg/h, over: 4 h, shape: smooth}
  - {at: 5 h, set: product.melt_index_target, to: 0.126}
  - {at: 5 h, set: product.density_target, to: 0.944}

  - {at: 40 h, set: butene_2.flow, to: 750 kg/h, over: 4 h, shape: smooth}
  - {at: 40 h, set: product.density_target, to: 0.9465}

  - {at: 80 h, set: hydrogen.flow, to: 10 kg/h, over: 4 h, shape: smooth}
  - {at: 80 h, set: hydrogen_2.flow, to: 0.75 kg/h, over: 4 h, shape: smooth}
  - {at: 80 h, set: product.melt_index_target, to: 0.37}
  - {at: 80 h, set: product.density_target, to: 0.9455}

  - {at: 120 h, set: butene_2.flow, to: 900 kg/h, over: 4 h, shape: smooth}
  - {at: 120 h, set: product.density_target, to: 0.9435}
instruments: hdpe
