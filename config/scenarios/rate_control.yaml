# The rate control game that Yi and Pavel describe, with numbers of our own. Five robots send data over four
# radio links. Each gains the logarithm of its rates and pays for delay, which grows with the square of a link's
# load, so the game is nonlinear. The price of a full link tells what one more Mbit/s there is worth.
version: 1
name: rate_control
model:
  type: rate_control
  links:
    north: {capacity: 8, delay: 0.5}
    south: {capacity: 12, delay: 0.8}
    relay: {capacity: 6, delay: 0.4}
    uplink: {capacity: 14, delay: 0.3}
  sources:
    scout: {routes: [[north, uplink], [relay]], utility: [14, 9], max_rate: 10}
    mapper: {routes: [[north, uplink]], utility: 22, max_rate: 10}
    hauler: {routes: [[south, uplink], [south, relay]], utility: [10, 8], max_rate: 10}
    inspector: {routes: [[south]], utility: 6, max_rate: 2}
    camera: {routes: [[relay], [uplink]], utility: [12, 16], max_rate: 10}
