"""Closed-loop tests of a fleet: `fleet.Fleet`, and `plugin`, which offers it to pytest."""
