# All that a charging bridge knows of the fleet's power. For the bridges of its multiplier neighbours.

string game
string sender
float64 clock  # seconds since the fleet's first time slot began
Claim[] claims
