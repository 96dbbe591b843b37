version: 1
description: Inferential control against a plain hydrogen step, from melt index 10 to 20.
seed: 1
period: 6 min
scenarios:
  grade_change:
    version: 1
    description: The plant makes melt index 10, and from the start 20 is wanted.
    plant: hdpe
    duration: 30 h
    sample_every: 3 min
    start:
      steady: {product.melt_index_target: 20}
    instruments: hdpe
track:
  product.melt_index: {setpoint: 20, log: true}
limits:
  product.melt_index: {low: 19, high: 21}
inferential:
  tag: product.melt_index
  input: hydrogen.flow
  range: [2.67 kg/h, 10 kg/h]
  horizon: 3 h
  lab_delay: 1 h
