"""A plan as one player's part of an ordinary game, in which the absent are constants."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint, signs
from gne_ros.game.costs import Cost, Others, PythonCost, QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import auto_edges, natural
from gne_ros.game.local_rows import equal_part, link
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.totals import Relayed
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.records import Plan, Seat, Stance, Vector


def stance(player: Player, x: Array, rows: Sequence[Constraint]) -> Stance:
    use = signs(rows) * [player.uses[row.name] @ x if row.name in player.uses else 0.0 for row in rows]
    parts = {name: tuple((adds @ x).tolist()) for name, adds in player.adds.items()}
    return Stance(tuple(x.tolist()), tuple(use.tolist()), parts)


def reserved(absent: Iterable[Seat], rows: Sequence[Constraint]) -> Array:
    """In the user's signs."""
    return signs(rows) * sum((np.array(seat.stance.use) for seat in absent), np.zeros(len(rows))) + 0.0


def common(totals: Mapping[str, Relayed]) -> dict[str, dict[str, Vector]]:
    """What every player of a lineup must hold alike of each total."""
    return {
        name: {key: tuple(np.ravel(getattr(total, key)).tolist()) for key in ("slope", "mean", "crowd")}
        for name, total in totals.items()
    }


def lineup_rows(rows: Sequence[Constraint], players: Collection[str]) -> tuple[Constraint, ...]:
    """Among those who are there, and bounded by the sum of their shares."""
    keepers = ([name for name in row.among or () if name in players] for row in rows)
    return tuple(
        replace(row, bound=None, among=among if 0 < len(among) < len(players) else None)
        for row, among in zip(rows, keepers, strict=True)
    )


def lapsed_rows(
    rows: Sequence[Constraint], missing: str, players: Collection[str], absent: Collection[str]
) -> set[str]:
    """Links to a missing player, or between absentees. They are solved with no use, and shares of zero."""
    there, known = {*players}, {*players, *absent}
    links = (row for row in rows if row.among and missing == "unlinked")
    return {row.name for row in links if there.isdisjoint(row.among) or {*row.among} - known}


def lineup_edges(players: Collection[str], rows: Sequence[Constraint]) -> list[tuple[str, str]]:
    """The multiplier graph, for the rows of `lineup_rows`."""
    edges = auto_edges(players)
    if any(row.among for row in rows):
        import networkx as nx  # heavy, and only local rows need it

        link(graph := nx.Graph(edges), rows)
        return list(graph.edges)
    return edges


def lineup_config(config: PlayerConfig, player: Player, plan: Plan) -> PlayerConfig:
    """`config` is the player's file, and `player` its data as changed since."""
    assert config.fleet
    me, roster = player.name, plan.roster
    rows = lineup_rows(config.constraints, roster)
    lapsed = lapsed_rows(config.constraints, config.fleet.missing, roster, plan.absent)
    share = {
        row.name: 0.0 if row.name in lapsed else equal_part(rest, row, me, len(roster))
        for row, rest in zip(rows, _left_over(config, plan).tolist(), strict=True)
    }
    uses = {name: given for name, given in player.uses.items() if name not in lapsed}
    player = replace(player, cost=_cost(config, player.cost.stated(), plan), uses=uses, share=share)
    linked = (b if a == me else a for a, b in lineup_edges(roster, rows) if me in (a, b))
    return PlayerConfig(
        f"{config.game_id}/{plan.lineup.number}.{plan.lineup.life % 2**16:04x}",
        len(roster),
        player,
        rows,
        {name: size for name, size in config.reads.items() if name in roster},
        dict.fromkeys(sorted(linked, key=natural), 1.0),
        config.solver,
        {name: _relayed(name, total, me, plan) for name, total in config.totals.items()},
    )


def _left_over(config: PlayerConfig, plan: Plan) -> Array:
    """Decisions that fill a row may overfill it by their own error, which must not make it infeasible."""
    rows, error = config.constraints, np.zeros(len(config.constraints))
    for seat in plan.absent.values():
        if not seat.fallback and (largest := max(map(abs, seat.stance.x))):
            error += config.solver.allowed_error(largest) / largest * np.abs(seat.stance.use)
    rest = np.array(plan.bounds) - reserved(plan.absent.values(), rows)
    short = (signs(rows) * rest < 0) | np.array([row.kind == "equal" for row in rows], bool)
    return np.where(short & (np.abs(rest) < error), 0.0, rest)


def _relayed(name: str, own: Relayed, me: str, plan: Plan) -> Relayed:
    try:
        given = plan.totals[name]
        ranges = [entry.ranges.get(name) for other, entry in plan.roster.items() if other != me]
        known = own.others and all(ranges)
        others = Box(*sum(map(np.array, ranges), np.zeros((2, own.size)))) if known else None
        slope = np.reshape(given["slope"], (own.size, own.size))
        return Relayed(own.size, slope, given["mean"], given["crowd"][0], others=others)
    except (LookupError, ValueError, TypeError):
        raise InputError(f"the plan's total {name} is malformed") from None


def _cost(config: PlayerConfig, cost: Cost, plan: Plan) -> Cost:
    assert config.fleet
    fixed, missing = {}, []
    for name, size in config.reads.items():
        if name in plan.absent:
            fixed[name] = np.array(plan.absent[name].stance.x)
        elif name not in plan.roster:
            fixed[name] = np.zeros(size)
            missing += [name] * (config.fleet.missing == "unlinked" and size == config.player.size)
        if (found := len(fixed[name]) if name in fixed else plan.roster[name].size) != size:
            raise InputError(f"{config.player.name} reads {size} number(s) of {name}, which decides {found}")
    parts = {
        name: np.sum(added, 0)
        for name in config.totals
        if name in cost.neighbours()
        and (added := [seat.stance.parts[name] for seat in plan.absent.values() if name in seat.stance.parts])
    }
    if not (fixed or parts):
        return cost
    if isinstance(cost, QuadraticCost):
        return QuadraticCost(
            cost.Q + sum(cost.coupling[name] for name in missing),
            cost.c + sum(cost.coupling[name] @ value for name, value in (fixed | parts).items()),
            {name: block for name, block in cost.coupling.items() if name not in fixed},
        )
    assert isinstance(cost, PythonCost)

    def seen(x: Array, others: Others) -> Others:
        constants = {name: (x if name in missing else value).copy() for name, value in fixed.items()}
        return {name: value + parts.get(name, 0.0) for name, value in others.items()} | constants

    def completed(function: Callable[..., Any] | None) -> Any:
        return function and (lambda x, others, /, **params: function(x, seen(x, others), **params))

    reads = [name for name in cost.depends_on if name not in fixed]
    return replace(cost, gradient=completed(cost.gradient), value=completed(cost.value), depends_on=reads)
