# Asks a neighbour for one of its messages, in pieces.

uint8 kind        # one of Piece's constants
uint64 epoch
uint32 round
uint8 stage
uint32[] lacking  # the indices of the pieces; empty if none has come, so that their number is not known
