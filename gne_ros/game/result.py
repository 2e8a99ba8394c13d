"""How a run ended."""

import math
from dataclasses import dataclass, field
from typing import Any

from gne_ros.game.arrays import Array


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is converged, max_rounds, inexact, infeasible, diverged, stalled or failed.

    Only with `converged` are the decisions an equilibrium; otherwise they are the last iterate and `detail`
    says what happened. `multipliers`, `use` and `bounds` are by row, in the user's units.
    """

    status: str
    method: str
    rounds: int
    exchanges: int
    residual: float
    decisions: dict[str, Array]
    multipliers: dict[str, float]
    use: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, float] = field(default_factory=dict)
    detail: str = ""
    rows_at_fault: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: a number that is not finite becomes None."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, float):
                return float(value) if math.isfinite(value) else None
            return value if isinstance(value, str | int) else [plain(item) for item in value]

        return plain(vars(self))
