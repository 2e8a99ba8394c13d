"""What players must be told of a relayed total, worked out where the whole game is known.

The slope C solves C (Σ B B') C = Σ E'E, for each player's `adds` B and its coupling E to the total: a root
mean square, in which a player counts by how far it gives way. That makes `estimates.doubt` least. Where every
E is B'C it gives C itself, and where the couplings are negative, their size.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from gne_ros.game import carrying
from gne_ros.game.arrays import TINY, Array, Mask, places
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.errors import UserCodeError
from gne_ros.game.estimates import altered, mismatch, whitened
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.totals import Relayed, Total, part_range

_CRUDE_STEPS = 40  # towards a point at which Python costs are differenced
_FIRST_STEP, _MOST_GROWTH = (
    1e-2,
    2.0,
)  # of those: its length as a part of the start's, and from one to the next
_CHORD = 0.02  # of a total, for those differences
_DIGITS = 3  # that are kept of a differenced slope, so that machines agree on it
_IDLE = 0.1  # the slope of an entry that no cost feels, as a part of the fleet's own stiffness in it
_FLATTEST = 1e-8  # and the least slope of one that a Python cost reads, likewise
_EVEN = 0.01  # of the portions is dealt out evenly, for couplings that change later
_SOFTEST, _SOFTEST_WEIGHED = (
    1e-6,
    0.1,
)  # the least that is left of a curvature: at all, and where it is a weight
_UNMATCHED = 0.1  # of (E - B'C)² / C: an entry with less curvature is taken to rest on a bound
_LEAST = 1e-3  # eigenvalue of a slope with a unit diagonal


class Relays:
    """`common` holds what every player knows of each total, and `of` adds what is one player's."""

    def __init__(
        self, players: Mapping[str, Player], totals: Mapping[str, Total], rows: Sequence[Constraint] = ()
    ) -> None:
        self._players, self._totals = players, totals
        coded = [p for p in players.values() if not isinstance(p.cost, QuadraticCost)]
        read = {
            name: total for name, total in totals.items() if any(name in p.cost.neighbours() for p in coded)
        }
        self._ranges = {name: self._range(name, total.size) for name, total in read.items()}
        x = self._starts()
        means = {name: total / len(players) for name, total in self._sums(x).items()}
        self._models = {j: player for j, player in players.items() if isinstance(player.cost, QuadraticCost)}
        if any(total.slope is None for total in read.values()):  # only then are Python costs called
            sums = self._sums(x := self._plausible(x))
            self._models = {j: self._model(player, x, sums) for j, player in players.items()}
        self.common = {
            name: Relayed(
                total.size,
                self._slope(name) if total.slope is None else total.slope,
                means[name],
                self._crowd(name),
            )
            for name, total in totals.items()
        }
        gives = [(model, _give(model, self.common, _SOFTEST)) for model in self._models.values()]
        for name, carries in carrying.weights(gives, rows, self.common).items():
            vars(self.common[name])["carries"] = carries or None
        self._portions = {name: self._portion(name, total) for name, total in self.common.items()}

    def of(self, player: str) -> dict[str, Relayed]:
        known = {name: copy(total) for name, total in self.common.items()}
        for name, total in known.items():
            vars(total)["portion"] = self._portions[name].get(player, total.portion)
            if name in self._ranges:
                others, own = self._ranges[name][player]
                reads = name in self._players[player].cost.neighbours()
                vars(total).update(others=others if reads else None, own=own)
        return known

    def felt(self, name: str) -> Mask:
        """The entries of a total that some cost answers to, as far as the costs were measured."""
        couplings = (vars(player.cost)["coupling"].get(name) for player in self._models.values())
        none = np.zeros(self._totals[name].size, bool)
        return np.any([none, *(block.any(0) for block in couplings if block is not None)], axis=0)

    def _portion(self, name: str, total: Relayed) -> dict[str, Array]:
        """Each player's in proportion to its need, which leaves all the same part of their curvature."""
        needs = {
            j: _need(player, name, total, whitened(unmatched, total))
            for j, player in self._players.items()
            if (unmatched := mismatch(player, name, total)) is not None
        }
        mean, none = sum(needs.values()) / len(self._players) + TINY, np.zeros(total.size)
        return {j: _EVEN + (1 - _EVEN) * needs.get(j, none) / mean for j in self._players} if needs else {}

    def _range(self, name: str, size: int) -> dict[str, tuple[Box, Box]]:
        """For each player, that of the others' sum and that of its own part. Ends may be infinite."""
        parts = np.array([part_range(player, name, size) for player in self._players.values()])
        others = np.zeros_like(parts)
        others[1:] += parts.cumsum(0)[:-1]
        others[:-1] += parts[::-1].cumsum(0)[-2::-1]
        return {j: (Box(*others[k]), Box(*parts[k])) for k, j in enumerate(self._players)}

    def _crowd(self, name: str) -> float:
        added = sum(p.adds[name].any(1).sum() for p in self._players.values() if name in p.adds)
        return float(added) / len(self._players) / self._totals[name].size

    def _starts(self) -> dict[str, Array]:
        """Left unprojected where the projection fails, which is for the solve to report."""
        starts = {name: player.start for name, player in self._players.items()}
        for name, player in self._players.items():
            with suppress(UserCodeError):
                starts[name] = player.project(player.start)
        return starts

    def _sums(self, x: Mapping[str, Array]) -> dict[str, Array]:
        sums = {name: np.zeros(total.size) for name, total in self._totals.items()}
        for player in self._players.values():
            for name, adds in player.adds.items():
                sums[name] += adds @ x[player.name]
        return sums

    def _seen(self, player: Player, x: Mapping[str, Array], sums: Mapping[str, Array]) -> dict[str, Array]:
        seen = {name: x[name] for name in player.cost.neighbours() if name not in sums}
        for name, whole in sums.items():
            rest = whole - player.adds[name] @ x[player.name] if name in player.adds else whole
            seen[name] = self._ranges[name][player.name][0].project(rest) if name in self._ranges else rest
        return seen

    def _plausible(self, start: dict[str, Array]) -> dict[str, Array]:
        """Projected gradient steps that ignore the rows, as long as the gradient's last change allows."""
        players, where = self._players, places({name: len(x) for name, x in start.items()})
        good, x, step, last = start, start, 0.0, None
        with suppress(UserCodeError), np.errstate(all="ignore"):
            for _ in range(_CRUDE_STEPS):
                sums, flat = self._sums(x), np.concatenate(list(x.values()))
                force = np.concatenate([p.gradient(x[j], self._seen(p, x, sums)) for j, p in players.items()])
                if last is None:
                    step = _FIRST_STEP * float((np.linalg.norm(flat) or 1) / (np.linalg.norm(force) or 1))
                elif change := np.linalg.norm(force - last[1]):
                    step = min(_MOST_GROWTH * step, float(np.linalg.norm(flat - last[0]) / change) / 2)
                good, last, ahead = x, (flat, force), flat - step * force
                x = {name: player.project(ahead[where[name]]) for name, player in players.items()}
        return good

    def _differenced(self, player: Player, name: str, x: Array, seen: dict[str, Array]) -> Array:
        """A Python cost's coupling to a total. What cannot be measured counts as none."""
        rest, within = seen[name], self._ranges[name][player.name][0]
        felt, length = np.zeros((player.size, len(rest))), _CHORD * (np.abs(rest).max() or 1)
        with suppress(UserCodeError), np.errstate(all="ignore"):
            for k, nudge in enumerate(length * np.eye(len(rest))):
                low, high = within.project(rest - nudge), within.project(rest + nudge)
                below, above = (player.gradient(x, seen | {name: end}) for end in (low, high))
                felt[:, k] = (above - below) / max(high[k] - low[k], TINY)
        return felt

    def _curvature(self, player: Player, x: Array, seen: dict[str, Array]) -> Array:
        """The diagonal of a Python cost's Hessian. What cannot be measured counts as flat."""
        own, length = np.zeros(player.size), _CHORD * (np.abs(x).max() or 1)
        with suppress(UserCodeError), np.errstate(all="ignore"):
            for k, nudge in enumerate(length * np.eye(len(x))):
                low, high = player.project(x - nudge), player.project(x + nudge)
                change = player.gradient(high, seen) - player.gradient(low, seen)
                own[k] = change @ (high - low) / (np.sum((high - low) ** 2) + TINY)
        return own

    def _model(self, player: Player, x: Mapping[str, Array], sums: Mapping[str, Array]) -> Player:
        """The player, with a quadratic cost in place of a Python one."""
        if isinstance(player.cost, QuadraticCost):
            return player
        own, seen = x[player.name], self._seen(player, x, sums)
        felt = {j: self._differenced(player, j, own, seen) for j in player.cost.neighbours() if j in sums}
        return altered(player, cost=QuadraticCost(np.diag(self._curvature(player, own, seen)), 0, felt))

    def _slope(self, name: str) -> Array:
        """Players count by how far they give way, where that is known of all. That takes a first guess."""
        concerned = [p for p in self._models.values() if name in p.adds or name in p.cost.neighbours()]
        slope = self._mean_coupling(name, concerned, [np.ones(player.size) for player in concerned])
        if name in self._ranges:
            return _rounded(slope)
        guess = {name: Relayed(len(slope), slope)}
        if all(mismatch(player, name, guess[name]) is None for player in concerned):
            return slope
        gives = [_give(player, guess, _SOFTEST_WEIGHED) for player in concerned]
        return self._mean_coupling(name, concerned, gives) if all(map(np.all, gives)) else slope

    def _mean_coupling(self, name: str, concerned: Sequence[Player], gives: Sequence[Array]) -> Array:
        size = self._totals[name].size
        added, felt = np.zeros((2, size, size))
        for player, give in zip(concerned, gives, strict=True):
            if (adds := player.adds.get(name)) is not None:
                added += adds * give @ adds.T
            if (coupling := vars(player.cost)["coupling"].get(name)) is not None:
                felt += coupling.T * give @ coupling
        added += np.diag((added.diagonal() == 0) * (added.max() or 1))
        if (idle := felt.diagonal() == 0).any():
            felt += np.diag(idle * added.diagonal() * (_IDLE * self._stiffness(name)) ** 2)
        if name in self._ranges:  # a cost that is nearly flat where it was differenced may be steep elsewhere
            felt += np.diag(added.diagonal() * (_FLATTEST * self._stiffness(name)) ** 2)
        return _root_mean_square(added, felt)

    def _stiffness(self, name: str) -> Array:
        """The force that would move each entry of a total by 1, as far as quadratic costs tell."""
        give = np.zeros(self._totals[name].size)
        for player in self._players.values():
            if isinstance(player.cost, QuadraticCost) and name in player.adds:
                give += player.adds[name] ** 2 @ _give(player, {}, 1)
        return 1 / np.where(give > 0, give, len(self._players))


def _give(player: Player, totals: Mapping[str, Relayed], softest: float) -> Array:
    """How far a force moves each entry while the totals stay put; zero where a quadratic cost is flat."""
    cost = vars(player.cost)
    own, least = cost["Q"].diagonal(), softest * cost["Q"].diagonal()
    for name, total in totals.items():
        if name in player.adds and name in cost["coupling"]:
            own = own - np.sum(cost["coupling"][name].T * player.adds[name], axis=0)
        if (unmatched := mismatch(player, name, total)) is not None:
            least = least + _UNMATCHED * np.sum(whitened(unmatched, total) ** 2, axis=0)
    own = np.maximum(np.abs(own), least)
    return np.divide(1, own, where=own > 0, out=0 * own)


def _need(player: Player, name: str, total: Relayed, lines: Array) -> Array:
    """A diagonal that outweighs U G U', for the `lines` U and the inverse G of the player's curvature."""
    cost, root = vars(player.cost), np.sqrt(_give(player, {name: total}, _SOFTEST_WEIGHED))
    own, lines = cost["Q"], lines * root
    if name in player.adds and name in cost["coupling"]:
        own = own - cost["coupling"][name] @ player.adds[name]
    if (crossed := np.triu(own + own.T, 1) / 2 * np.outer(root, root)).any():
        lines = lines @ _power(np.eye(len(own)) + crossed + crossed.T, -0.5, _SOFTEST_WEIGHED)
    return np.asarray(np.abs(lines @ lines.T).sum(1), float)


def _power(square: Array, power: float, least: float) -> Array:
    values, vectors = np.linalg.eigh(square)
    return vectors * values.clip(least) ** power @ vectors.T


def _root_mean_square(added: Array, felt: Array) -> Array:
    """The positive definite C with C added C = felt, found in units in which its diagonal is about 1."""
    diagonal = np.sqrt(felt.diagonal() / added.diagonal())
    if not (np.triu(added, 1).any() or np.triu(felt, 1).any()):
        return np.diag(diagonal)
    units = np.sqrt(np.outer(diagonal, diagonal))
    added, felt = added * units, felt / units
    least = _LEAST**2 * added.diagonal().min()
    root, inverse = _power(added, 0.5, least), _power(added, -0.5, least)
    slope = _power(inverse @ _power(root @ felt @ root, 0.5, 0) @ inverse, 1, _LEAST)
    return (slope + slope.T) / 2 * units


def _rounded(slope: Array) -> Array:
    """To a few digits of its diagonal, unless that would leave it singular."""
    root = np.sqrt([float(f"{value:.{_DIGITS}g}") for value in slope.diagonal()])
    shape = slope / np.sqrt(np.outer(slope.diagonal(), slope.diagonal()))
    short = shape.round(_DIGITS)
    return (short if np.linalg.eigvalsh(short)[0] > _LEAST / 2 else shape) * np.outer(root, root)
