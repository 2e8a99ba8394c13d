# From one player to one of its neighbours: what it lacks, and what that neighbour lacks.
# Where messages get lost, it fits one packet.

string game      # names this version of the game
string sender    # the player's name
uint64 session   # drawn when the player starts, so that a restart shows
string receiver  # the neighbour's name
float64 loss     # the part of the receiver's messages that the sender has missed of late
float64 clock    # the sender's, in seconds. The receiver only gives it back
float64 echo     # the receiver's last `clock` plus the time for which the sender has held it, or 0

Request[] requests
Piece[] pieces
