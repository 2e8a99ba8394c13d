# Written by gne split, which replaces this file unless it has been edited. Checksum: 85491c1cf737
version: 1
game: sets-522be94f5aeb
fleet_size: 3
constraints:
  power: {max: 10.0}
  floor: {min: shares}
  level: {equal: 1.5}
solver: {method: auto, max_rounds: 100000, alpha: 0.12}
neighbours: {b: 1.0, c: 1.0}
reads: {b: 1}
player:
  name: a
  size: 2
  cost:
    type: quadratic
    Q:
    - [2.0, 0.5]
    - [0.5, 3.0]
    c: [-9.0, -8.0]
    coupling:
      b:
      - [0.5]
      - [0.0]
  set:
    type: polytope
    A:
    - [1.0, 1.0]
    - [1.0, -1.0]
    - [-1.0, 1.0]
    b: [5.0, 0.0, 0.0]
    lower: [0.0, 0.0]
    upper: [.inf, .inf]
  uses:
    power: [1.0, 1.0]
    floor: [1.0, 0.0]
  share: {power: 3.0, floor: 0.5, level: 0.5}
  start: [0.0, 0.0]
