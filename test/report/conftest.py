import numpy as np
import pytest

from gne_ros.game.constraints import Constraint
from gne_ros.game.result import Result
from gne_ros.game.solver import Solver
from gne_ros.game.views import Topology
from gne_ros.protocol.observer import Progress


class Script:
    """A run in closed form: x_k = x* (1 - 2^-k) with x* = 1, 2, 3, ..., and player i's prices are i + row."""

    def __init__(self, players=2, size=2, rows=("power",), name="depot", method="auto"):
        names = [f"rover_{k}" for k in range(players)]
        ring = [(names[k - 1], names[k]) for k in range(1, players)]
        self.topology = Topology(
            game_id="id",
            name=name,
            sizes=dict.fromkeys(names, size),
            constraints=tuple(Constraint(row, "max", 10.0) for row in rows),
            multiplier_edges=tuple((a, b, 1.0) for a, b in ring),
            interference_edges=tuple(ring),
            solver=Solver(method),
        )
        self.goal = np.arange(1.0, players * size + 1)
        self.prices = np.add.outer(np.arange(players), np.arange(len(rows))).astype(float)

    def progress(self, k, epoch=1, **other):
        rows = self.prices.shape[1]
        fields = dict.fromkeys(("step_length", "disagreement", "complementarity", "residual"), 2.0**-k) | {
            "violation": 0.0,
            "decisions": self.goal * (1 - 2.0**-k),
            "multipliers": self.prices,
            "use": np.full(rows, 7.5),
            "bounds": np.full(rows, 10.0),
        }
        return Progress(epoch=epoch, round=k, **fields | other)

    def result(self, k, status="converged", **other):
        topology, rows = self.topology, [row.name for row in self.topology.constraints]
        x = self.progress(k).decisions.reshape(len(topology.sizes), -1)
        return Result(
            status,
            topology.solver.method,
            rounds=k,
            exchanges=k,
            residual=2.0**-k,
            decisions=dict(zip(topology.sizes, x, strict=True)),
            multipliers=dict(zip(rows, self.prices.mean(axis=0).tolist(), strict=True)),
            use=dict.fromkeys(rows, 7.5),
            bounds=dict.fromkeys(rows, 10.0),
            **other,
        )

    def play(self, recorder, rounds, epoch=1, status="converged", **other):
        for k in range(1, rounds + 1):
            recorder.add(self.progress(k, epoch))
        if status:
            recorder.finish(self.result(rounds, status, **other))


@pytest.fixture
def script():
    return Script
