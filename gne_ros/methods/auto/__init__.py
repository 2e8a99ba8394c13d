"""The default method: two ways to exchange prices, the choice of their steps, and acceleration."""
