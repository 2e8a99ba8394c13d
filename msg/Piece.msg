# A part of a Decision or a Multiplier, which is kept whatever becomes of the other parts.

uint8 DECISION=0
uint8 MULTIPLIER=1
uint8 OUTCOME=2  # a Multiplier that says how its epoch ended

uint8 kind
uint64 epoch
uint32 round
uint8 stage

uint32 index
uint32 count     # of the message's pieces
float64 age      # seconds since the message was written
uint8[] data     # as gne_ros.protocol.pieces packs the message
