# Written by gne split, which replaces this file unless it has been edited. Checksum: 80ce08511475
version: 1
game: sets-522be94f5aeb
fleet_size: 3
constraints:
  power: {max: 10.0}
  floor: {min: shares}
  level: {equal: 1.5}
solver: {method: auto, max_rounds: 100000, alpha: 0.12}
neighbours: {a: 1.0, b: 1.0}
reads: {}
player:
  name: c
  size: 2
  cost:
    type: quadratic
    Q:
    - [1.0, 0.0]
    - [0.0, 1.0]
    c: [0.0, 0.0]
    coupling: {}
  set: {type: simplex, total: 2.0}
  uses:
    level: [1.0, 0.0]
  share: {power: 3.0, floor: 0.0, level: 0.5}
  start: [1.0, 1.0]
