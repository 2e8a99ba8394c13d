# Where a player stands, for operators and the monitor.

uint8 STARTING=0    # waiting for neighbours, or agreeing scales
uint8 SOLVING=1
uint8 STALLED=2     # a neighbour is silent or at odds; the player carries on once that is mended
uint8 PAUSED=3      # the node has been deactivated
# From here on, the epoch has ended.
uint8 CONVERGED=4   # an Equilibrium has been published
uint8 MAX_ROUNDS=5  # the limit on rounds came first
uint8 INFEASIBLE=6  # no decisions meet `rows_at_fault`
uint8 DIVERGED=7    # the iterates grow without bound
uint8 FAILED=8      # a player's own code raised, or returned something unusable
uint8 INEXACT=9     # rounding keeps the decisions further from the equilibrium than the tolerance allows

string game               # names this version of the game
string sender             # the player's name
uint64 session            # drawn when the player starts, so that a restart shows
uint64 epoch              # one solve of the game
uint32 round
uint8 state               # one of the constants above
string detail             # in words: why it is stalled, or how it ended
string[] waiting_for      # the players that hold it up
float64 residual          # the fleet's relative KKT residual at the last check; infinite before the first
uint64 dropped            # messages refused as malformed or foreign
float64[] x               # the iterate; once ended, the final one
float64[] lam             # its copy of the multipliers, for the rows that it keeps
string[] rows_at_fault

# For the monitor: one block in each array for each of `sample_rounds`.
uint32[] sample_rounds
float64[] sample_x
float64[] sample_lam
float64[] sample_figures  # the player's part of the KKT residual
