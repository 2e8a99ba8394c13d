# An iterate, for the players whose costs read it. Not for hardware: it may break the shared constraints.

string game        # names this version of the game
string sender      # the player's name
uint64 session     # drawn when the player starts, so that a restart shows
uint64 epoch       # one solve of the game
uint32 round
uint8 stage        # the exchange within the round

float64[] x
float64[] scale    # rough curvature of each entry, then, while one is under way, the entries of the probe
float64[] earlier  # when sent again: x, scale and probe of the exchanges before, newest first
