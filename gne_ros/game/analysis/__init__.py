"""Whether a game meets the assumptions, and whether a result is its equilibrium.

This is a second opinion on the methods, so it shares no code with them.
"""

from gne_ros.game.analysis.constants import monotonicity

__all__ = ["monotonicity"]
