# Who may be using the rows of an open fleet. A player tells its own bridge, at each of the fleet's agreements.

string game       # names the fleet
string sender     # the player's name
uint64 origin     # as in Members
uint64 number     # counts the fleet's agreements
uint64 epoch      # of the last commit by then
float64[] bounds  # in that commit
bool ordered      # the player knows of a bound that was given live
Occupant[] occupants
