"""A game as one operator on the stacked decision, which is how every analysis sees it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from gne_ros.game import stack
from gne_ros.game.arrays import Array
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.game import Game
from gne_ros.game.player import Player
from gne_ros.game.totals import spelled_out


def is_quadratic(player: Player) -> bool:
    return isinstance(player.cost, QuadraticCost)


def listed(names: Iterable[str], most: int = 8) -> str:
    names = [name if name.isprintable() else repr(name) for name in names]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


class Whole:
    """The rows are A x <= b, or A x = b where `equal`: a `min` row has its sign turned."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.spans = stack.spans(game)
        self.players = [
            (
                player if is_quadratic(player) else spelled_out(player, game.totals, game.players),
                self.spans[name],
            )
            for name, player in game.players.items()
        ]
        self.coded = [(player, span) for player, span in self.players if not is_quadratic(player)]
        self.direct, self.effect, self.adds, self.c = stack.linear_part(game)
        self.size = len(self.c)
        self.rows = [row.name for row in game.constraints]
        self.row_index = {row: r for r, row in enumerate(self.rows)}
        self.signs = signs(game.constraints)
        self.equal = np.array([row.kind == "equal" for row in game.constraints], dtype=bool)
        self.A = sparse.csr_matrix(stack.row_matrix(game).multiply(self.signs[:, None]))
        bounds = [
            sum(player.share[row.name] for player, _ in self.players) if row.bound is None else row.bound
            for row in game.constraints
        ]
        self.b = self.signs * bounds

    def split(self, x: Array) -> dict[str, Array]:
        return {name: x[span] for name, span in self.spans.items()}

    def largest(self, x: Array) -> Array:
        """For each entry, the largest |entry| of its player."""
        starts = [span.start for span in self.spans.values()]
        return np.repeat(np.maximum.reduceat(np.abs(x), starts), np.diff([*starts, self.size]))

    def allowed_error(self, x: Array) -> Array:
        return self.game.solver.allowed_error(self.largest(x))

    def project(self, x: Array) -> Array:
        return np.concatenate([player.project(x[span]) for player, span in self.players])

    def gradient(self, x: Array) -> Array:
        """In the precision of x, as far as the costs are quadratic."""
        gradient = self.direct @ x + self.effect @ (self.adds @ x) + self.c
        parts = self.split(x.astype(float)) if self.coded else {}
        for player, span in self.coded:
            gradient[span] = player.gradient(parts[player.name], parts)
        return gradient

    def random_players(self) -> list[str]:
        """Those whose gradient differs between two calls at one point."""
        first, second = self.gradient(self.start), self.gradient(self.start)
        return [p.name for p, span in self.coded if not np.allclose(first[span], second[span], 1e-9, 0)]

    @cached_property
    def start(self) -> Array:
        return self.project(np.concatenate([player.start for player, _ in self.players]))

    @cached_property
    def box(self) -> Array:
        """The lower and the upper corner of a box around the players' sets."""
        return np.hstack([player.set.bounds(player.size) for player, _ in self.players])

    @cached_property
    def lengths(self) -> Array:
        """How large each variable is likely to be, as far as its set, the rows and the start tell."""
        entries = self.A.tocoo()
        filling = np.zeros(self.size)
        np.maximum.at(filling, entries.col, np.abs(self.b[entries.row] / entries.data))
        widest = np.abs(self.box).max(0)
        guesses = np.array([filling, widest])
        lengths = np.where((guesses > 0) & (guesses < 1e18), guesses, np.inf).min(0)  # 1e20 means no bound
        lengths = np.maximum(np.where(np.isinf(lengths), 0, lengths), np.abs(self.start))
        known = lengths > 0
        return np.where(known, lengths, np.median(lengths[known]) if known.any() else 1.0)
