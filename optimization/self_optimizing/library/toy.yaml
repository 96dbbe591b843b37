# Alstad and Skogestad (2007), as quoted by Nguyen (2021), section 3.
version: 1
description: One input, one disturbance and two linear measurements, of which a sum has no loss.
input: {u: [-2, 2]}
disturbances: {d: [-1, 1]}
equations:
  y1: 0.9*u + 0.1*d
  y2: 0.5*u - d
measurements: [y1, y2]
cost: (u - d)^2
