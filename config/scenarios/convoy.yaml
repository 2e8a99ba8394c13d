# Predictive control: three carts in one aisle plan five steps of 1 s, each towards its own goal.
# A cart decides its positions p1..p5 (m), speeds v1..v5 (m/s) and accelerations a0..a4 (m/s^2).
version: 1
name: convoy

x-cost: &cost                      # (p - goal)^2 / 2 + v^2 / 2 + 2 a^2 at each step, so c holds -goal
  type: quadratic
  Q: {diag: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 4, 4, 4, 4, 4]}
x-motion: &motion                  # p' = p + v + a / 2 and v' = v + a, so b_eq starts with p0 + v0 and v0
  type: polytope
  A_eq: {file: convoy/dynamics.csv}
  lower: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1]
  upper: [20, 20, 20, 20, 20, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1]

constraints:
  front_gap: {min: 1.5, max: [3, 3, 3, 3, 3]}    # never too close, and never out of sight
  rear_gap: {min: 1.5, max: [3, 3, 3, 3, 3]}
  supply: {max: [1.5, 1.5, 1, 1, 1]}             # the rail limits the sum of the accelerations

players:
  front:                           # at rest at 4 m, bound for 12 m
    size: 15
    cost: {<<: *cost, c: [-12, -12, -12, -12, -12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    set: {<<: *motion, b_eq: [4, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    uses:
      front_gap: {file: convoy/ahead.csv}
      supply: {file: convoy/thrust.csv}
  middle:                          # at rest at 2 m, bound for 3 m
    size: 15
    cost: {<<: *cost, c: [-3, -3, -3, -3, -3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    set: {<<: *motion, b_eq: [2, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    uses:
      front_gap: {file: convoy/behind.csv}
      rear_gap: {file: convoy/ahead.csv}
      supply: {file: convoy/thrust.csv}
  rear:                            # at rest at 0 m, bound for 8 m, and urgent
    size: 15
    priority: 2
    cost: {<<: *cost, c: [-8, -8, -8, -8, -8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    set: {<<: *motion, b_eq: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    uses:
      rear_gap: {file: convoy/behind.csv}
      supply: {file: convoy/thrust.csv}
