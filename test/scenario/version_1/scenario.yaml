version: 1
name: frozen
constraints:
  power: {max: 5}
  floor: {min: 1}
players:
  rover_a:
    size: 2
    start: [1, 1]
    set: {type: bounded_total, lower: 0, max_total: 9}
    cost: {type: python, gradient: costs.py:gradient, depends_on: [rover_b], params: {weight: 3}}
    uses: {power: [1, 1]}
    share: {power: 4}
  rover_b:
    size: 1
    set: {type: ball, radius: 6}
    cost: {type: quadratic, Q: 2, c: -8, coupling: {rover_a: [[0.5, 0.25]]}}
    uses: {power: 1, floor: 1}
multiplier_graph: {edges: [[rover_a, rover_b, 0.5]]}
solver: {method: auto, tolerance: 1e-7, max_rounds: 5000, max_rate: 50}
