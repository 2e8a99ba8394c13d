# A committed decision: the one message that hardware may act on. Row values are in the user's units.

builtin_interfaces/Time stamp  # when this player committed, by its own ROS clock

string game       # names this version of the game
string sender     # the player's name
uint64 session    # drawn when the player starts, so that a restart shows
uint64 epoch      # the same for every player of one commit, and higher for a later one
uint32 round      # at which the whole fleet stopped
uint64 revision   # how many accepted live changes of this session the decision reflects
float64 residual  # the fleet's relative KKT residual

float64[] x

string[] rows     # the shared constraints, in the order of the three arrays below
float64[] prices  # the fleet's mean multiplier
float64[] use     # the whole fleet's use
float64[] bounds  # the bound in this epoch
