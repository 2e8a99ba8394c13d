version: 1
game: depot
fleet_size: 2
constraints:
  power: {max: shares}
neighbours: [rover_b]
player:
  name: rover_a
  size: 1
  set: {type: box, lower: 0, upper: 80}
  cost: {type: quadratic, Q: 2, c: -190, coupling: {rover_b: 0.5}}
  uses: {power: 1}
  share: {power: 70}
