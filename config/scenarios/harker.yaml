# Harker's two-player game (1991). The two players feel each other unequally, so it has no potential, and it is
# only just strongly monotone. Its variational equilibrium is (5, 9), where the shared row is slack.
version: 1
name: harker
constraints:
  total: {max: 15}
players:
  p1:
    size: 1
    cost: {type: quadratic, Q: 2, c: -34, coupling: {p2: 2.6666666666666665}}
    set: {type: box, lower: 0, upper: 10}
    uses: {total: 1}
  p2:
    size: 1
    cost: {type: quadratic, Q: 2, c: -24.25, coupling: {p1: 1.25}}
    set: {type: box, lower: 0, upper: 10}
    uses: {total: 1}
