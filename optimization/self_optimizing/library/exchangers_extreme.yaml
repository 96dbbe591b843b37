# Nguyen (2021), table 3.
version: 1
description: The two exchangers in Nguyen's set SII, where the Jaeschke temperature fails.
based_on: exchangers
disturbances:
  {T0: [40, 80], Th1: [100, 140], Th2: [200, 240],
   w0: [80, 120], w1: [380, 420], w2: [80, 120], UA1: [500, 700], UA2: [500, 700]}
search: {population: 400, generations: 100, size_limit: 31}
