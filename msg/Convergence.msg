# The monitor's view of the fleet. The five figures are all from one round: `round` of `epoch`.
# They are NaN until a round has been heard from every player.

builtin_interfaces/Time stamp

string game              # names this version of the game
uint64 epoch
uint32 round

# The fleet's state: starting, solving, stalled or paused while the epoch runs; then converged, max_rounds, inexact,
# infeasible, diverged or failed.
string status
string detail            # in words: why it is stalled, or how it ended
string[] waiting_for     # the players that hold the fleet up, or that the monitor has not heard from

float64 step_length      # |x(k) - x(k-1)|
float64 disagreement     # |L lambda|: how far the players' copies of the multipliers differ
float64 violation        # 2-norm of the rows' violation, in the user's units
float64 complementarity  # |mean(lambda) . (Ax - b)|
float64 residual         # relative KKT residual
