# Eight robots share one supply. The batteries are tiny and the slots short, so that a whole day of charging
# takes one minute: `gne run charging --robots`.
version: 1
name: charging
model:
  type: charging
  slots: 12
  slot_length: 5     # s
  site_limit: 1200   # W
  price: [0.30, 0.10, 0.08, 0.10, 0.14, 0.20, 0.24, 0.26, 0.28, 0.30, 0.32, 0.32]
  price_rise: 0.1    # added to the price when the site is fully loaded
  wear: 0.05         # added to a robot's marginal price at its full power
  robots:            # capacity in Wh, deadline in s, max_power in W; the target is 0.9 unless given
    robot_1: {capacity: 1.4, charge: 0.35, deadline: 50, max_power: 300}
    robot_2: {capacity: 1.2, charge: 0.40, deadline: 35, max_power: 250}
    robot_3: {capacity: 1.6, charge: 0.30, deadline: 60, max_power: 300}
    robot_4: {capacity: 1.0, charge: 0.25, deadline: 40, max_power: 200}
    robot_5: {capacity: 1.5, charge: 0.45, deadline: 45, max_power: 300}
    robot_6: {capacity: 1.8, charge: 0.35, deadline: 60, max_power: 350}
    robot_7: {capacity: 1.2, charge: 0.20, deadline: 55, max_power: 250, target: 0.8}
    robot_8: {capacity: 1.4, charge: 0.30, deadline: 55, max_power: 300}
solver:
  max_rounds: 5000   # live changes wait for the running solve, so none may go on for long
