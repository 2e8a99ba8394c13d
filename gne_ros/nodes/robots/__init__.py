"""The nodes between a player and its robot, and a simulated robot."""
