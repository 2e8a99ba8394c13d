# For how long hardware may go on acting on the commit of a player with `absent: release`.
# Hardware that can outlive its player must go to `fallback` by itself when the last lease has run out.

string game           # names the fleet
string sender         # the player's name
uint64 session        # as in its Equilibrium
float64 seconds       # from now, on a steady clock
float64[] fallback
