version: 1
name: sets
constraints: {power: {max: [10]}, floor: {min: shares}, level: {equal: 1.5}}
players:
  a:
    size: 2
    cost: {type: quadratic, Q: [[2, 1], [0, 3]], c: [-9, -8], coupling: {b: [0.5, 0]}}
    set: {type: polytope, A: [[1, 1], [1, -1], [-1, 1]], b: [5, 0, 0], lower: 0}
    uses: {power: [1, 1], floor: [1, 0]}
    share: {floor: 0.5}
  b:
    size: 1
    cost: {type: quadratic, Q: 1, c: -20}
    set: {type: ball, radius: 9}
    uses: {power: 1}
    share: {floor: 0.5, power: 4}
  c:
    size: 2
    cost: {type: quadratic, Q: 1}
    set: {type: simplex, total: 2}
    uses: {level: [1, 0]}
    share: {floor: 0}
    start: [1, 1]
