"""A player as a state machine: messages and time in, messages out. No I/O, clock or thread."""
