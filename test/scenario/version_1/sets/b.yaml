# Written by gne split, which replaces this file unless it has been edited. Checksum: 3c27542c4774
version: 1
game: sets-522be94f5aeb
fleet_size: 3
constraints:
  power: {max: 10.0}
  floor: {min: shares}
  level: {equal: 1.5}
solver: {method: auto, max_rounds: 100000, alpha: 0.12}
neighbours: {a: 1.0, c: 1.0}
reads: {}
player:
  name: b
  size: 1
  cost:
    type: quadratic
    Q:
    - [1.0]
    c: [-20.0]
    coupling: {}
  set:
    type: ball
    radius: 9.0
    center: [0.0]
  uses:
    power: [1.0]
  share: {power: 4.0, floor: 0.5, level: 0.5}
  start: [0.0]
