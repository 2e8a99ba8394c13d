"""An open fleet: who belongs to it, around the solves of `protocol.machine`. Start at member.py."""
