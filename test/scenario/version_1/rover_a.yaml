# Written by gne split, which replaces this file unless it has been edited. Checksum: 80c7ef4cdfd8
version: 1
game: frozen-65a63beed690
fleet_size: 2
constraints:
  power: {max: 5.0}
  floor: {min: 1.0}
solver: {method: auto, tolerance: 1.0e-07, max_rounds: 5000, max_rate: 50.0, alpha: 0.12}
neighbours: {rover_b: 0.5}
reads: {rover_b: 1}
player:
  name: rover_a
  size: 2
  cost:
    type: python
    gradient: costs.py:gradient
    depends_on: [rover_b]
    params: {weight: 3}
  set:
    type: bounded_total
    lower: [0.0, 0.0]
    upper: [.inf, .inf]
    min_total: -.inf
    max_total: 9.0
  uses:
    power: [1.0, 1.0]
  share: {power: 4.0, floor: 0.5}
  start: [1.0, 1.0]
code:
  costs.py: |
    def gradient(x, others, weight):
        return weight * x - 7 + others['rover_b'] / 2
