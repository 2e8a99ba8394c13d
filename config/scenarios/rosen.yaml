# Rosen's two-player game (1965), with a lower bound on the total. Of its many equilibria, the one at which
# both players face the same price is (1, 0), at the price 1.
version: 1
name: rosen
constraints:
  total: {min: 1}
players:
  p1:
    size: 1
    cost: {type: quadratic, Q: 1, coupling: {p2: -1}}
    set: {type: box, lower: 0}
    uses: {total: 1}
  p2:
    size: 1
    cost: {type: quadratic, Q: 2, coupling: {p1: 1}}
    set: {type: box, lower: 0}
    uses: {total: 1}
