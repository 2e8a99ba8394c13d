# Written by gne split, which replaces this file unless it has been edited. Checksum: e66d62c03b31
version: 1
game: sets-522be94f5aeb
constraints:
  power: {max: 10.0}
  floor: {min: shares}
  level: {equal: 1.5}
solver: {method: auto, max_rounds: 100000, alpha: 0.12}
monitor:
  name: sets
  sizes: {a: 2, b: 1, c: 2}
  multiplier_edges:
  - [a, b, 1.0]
  - [a, c, 1.0]
  - [b, c, 1.0]
  interference_edges:
  - [b, a]
