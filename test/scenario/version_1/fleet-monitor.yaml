# Written by gne split, which replaces this file unless it has been edited. Checksum: 7ee06e7da968
version: 1
game: frozen-65a63beed690
constraints:
  power: {max: 5.0}
  floor: {min: 1.0}
solver: {method: auto, tolerance: 1.0e-07, max_rounds: 5000, max_rate: 50.0, alpha: 0.12}
monitor:
  name: frozen
  sizes: {rover_a: 2, rover_b: 1}
  multiplier_edges:
  - [rover_a, rover_b, 0.5]
  interference_edges:
  - [rover_a, rover_b]
  - [rover_b, rover_a]
