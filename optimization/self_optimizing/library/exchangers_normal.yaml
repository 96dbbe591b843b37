# Nguyen (2021), table 3.
version: 1
description: The two exchangers in Nguyen's set SI, where the arithmetic mean is nearly right.
based_on: exchangers
disturbances:
  {T0: [40, 80], Th1: [100, 140], Th2: [200, 240],
   w0: [80, 120], w1: [10, 50], w2: [30, 70], UA1: [30, 70], UA2: [60, 100]}
search: {population: 400, generations: 100, size_limit: 31}
