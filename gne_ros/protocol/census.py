"""Faults in the players' files that no single player can see, but the root can."""

import math

from gne_ros.game.views import PlayerConfig
from gne_ros.methods import Tally

_RELATIVE, _ABSOLUTE = 1e-7, 1e-9  # shares may be written with so few digits


def mistake(tally: Tally, config: PlayerConfig) -> str:
    if tally.figures.players != config.fleet_size:
        return f"the multiplier graph joins {tally.figures.players:.0f} players, not {config.fleet_size}"
    for row, stated in zip(config.priced, tally.census.stated_shares, strict=True):
        if row.bound is not None and not math.isclose(
            stated, row.bound, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE
        ):
            return f"the players' shares of {row.name} sum to {stated:.10g}, not to its bound {row.bound:g}"
    return ""
