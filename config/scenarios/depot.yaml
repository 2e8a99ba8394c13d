# An open depot: robots come, drive off and die, and the rest go on. The batteries are tiny and the slots short,
# so that a shift takes under a minute: `gne run depot --robots`.
version: 1
name: depot
fleet:
  lease: 4           # s of silence after which a robot is absent
  absent: release    # it then draws nothing, and its power goes to the others
  founders: [mule, cart, tug]   # any two of these can start the fleet; any robot can join it
model:
  type: charging
  slots: 10
  slot_length: 5     # s
  site_limit: 500    # W
  price: [0.10, 0.10, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.18, 0.20]
  robots:            # capacity in Wh, max_power in W; a deadline is in s from the robot's arrival
    mule: {capacity: 2.0, charge: 0.30, deadline: 45, max_power: 250}
    cart: {capacity: 1.6, charge: 0.30, deadline: 40, max_power: 200}
    tug: {capacity: 2.0, charge: 0.25, deadline: 45, max_power: 250}
    scout: {capacity: 0.6, charge: 0.40, deadline: 25, max_power: 200}
solver:
  tolerance: 1.0e-3  # a watt in a kilowatt
  max_rounds: 5000   # live changes wait for the running solve, so none may go on for long
