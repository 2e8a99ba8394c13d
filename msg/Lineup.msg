# Who solves in an open fleet, from one epoch on. For the monitor: a newcomer in it is not a member yet.

string game           # names the fleet
string sender         # the player that says so
uint64 first_epoch    # the lineup holds until another with a higher one

string[] players
uint32[] sizes        # of their decisions
string[] absent
float64[] reserved    # of each row, for all absentees together
