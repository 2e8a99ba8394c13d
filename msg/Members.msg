# Who belongs to an open fleet. Every player says it, so of one `origin` the highest `number` holds.

string game           # names the fleet
string sender         # the player that says so
uint64 origin         # drawn when the fleet was founded
uint64 number         # counts the fleet's agreements
uint64 epoch          # of the last commit by then

string[] members      # those that take part, and vote
Absentee[] absent

string[] rows         # the shared constraints, in the order of the two arrays below
float64[] bounds      # in that commit
float64[] reserved    # for all absentees together
