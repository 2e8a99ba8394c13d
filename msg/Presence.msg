# What the players of an open fleet tell each other of who belongs to it. For players only.

string sender   # the player's name
uint32 layout   # of `data`. A player reads no other than its own
uint8[] data    # JSON, compressed with zlib
