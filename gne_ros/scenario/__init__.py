"""Scenario files, and the players' and monitor's files that are split from them."""
