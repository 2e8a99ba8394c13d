"""What `gne check` says of the keys of an open fleet."""

from collections.abc import Collection, Iterator

import numpy as np

from gne_ros.game.analysis.findings import Finding
from gne_ros.game.analysis.whole import Whole, listed
from gne_ros.game.arrays import Array
from gne_ros.game.player import Player

_FEWEST_FOUNDERS = 3  # of whom a majority outlives one death
_ROUNDING = 1e-7  # of the terms of a row


def open_fleet(whole: Whole) -> Iterator[Finding]:
    game, keys = whole.game, {"keys": list(whole.game.idle_keys)}
    if not game.fleet:
        if game.idle_keys:
            text = f"no effect without `fleet`, since the roster is fixed: {listed(game.idle_keys)}"
            yield Finding("idle_keys", "warning", text, keys)
        return
    if game.idle_keys:
        text = (
            f"no effect in an open fleet, where graph and shares follow the members: {listed(game.idle_keys)}"
        )
        yield Finding("idle_keys", "ok", text, keys)
    yield _founders(game.fleet.founders, game.players)
    yield from _fallbacks(whole)


def _founders(founders: tuple[str, ...], players: Collection[str]) -> Finding:
    count, figures = len(founders), {"founders": list(founders)}
    if not count:
        return Finding(
            "founders", "ok", "there are none, so these players only join a running fleet", figures
        )
    if strangers := [name for name in founders if name not in players]:
        text = f"this scenario has no {listed(strangers)}, and more than half of the founders must meet"
        return Finding("founders", "warning", text, figures)
    if count >= _FEWEST_FOUNDERS:
        text = f"any {count // 2 + 1} of the {count:,} founders can start the fleet"
        return Finding("founders", "ok", text, figures)
    has_enough = len(players) >= _FEWEST_FOUNDERS
    until = "before it is founded" if has_enough else f"until it has {_FEWEST_FOUNDERS} members"
    text = f"with only {listed(founders)}, one death stops the fleet {until}: more than half must be there"
    return Finding("founders", "warning", text, figures)


def _fallbacks(whole: Whole) -> Iterator[Finding]:
    fallbacks = [(p, span, x) for p, span in whole.players if (x := p.released()) is not None]
    if not (fallbacks and whole.rows):
        return
    box, columns = whole.box.copy(), whole.A.tocsc()
    for _, span, x in fallbacks:
        box[:, span] = x
    plus, minus = whole.A.maximum(0), whole.A.minimum(0)  # the rest may be anywhere in their sets
    for part in (plus, minus):
        part.eliminate_zeros()
    least, most = plus @ box[0] + minus @ box[1], plus @ box[1] + minus @ box[0]
    slack = _ROUNDING * (np.abs(whole.b) + abs(whole.A) @ np.abs(np.where(box[0] == box[1], box[0], 0)))
    is_broken = (least > whole.b + slack) | (whole.equal & (most < whole.b - slack))
    if broken := [whole.rows[r] for r in np.flatnonzero(is_broken)]:
        text = f"the fallbacks together break {listed(broken)}, as they will when every player is cut off"
        yield Finding("fallbacks", "warning", text, {"rows": broken})
    else:
        yield Finding("fallbacks", "ok", "the fallbacks together break no shared row")
    greedy = {}
    for player, span, x in fallbacks:
        if (row := _could_use_less(whole, player, span, x, columns[:, span].toarray())) is not None:
            greedy[player.name] = whole.rows[row]
    if greedy:
        pairs = listed(f"{name} of {row}" for name, row in greedy.items())
        text = f"a fallback may need more than a commit ({pairs}). Then a row can break until the rest notice"
        yield Finding("fallback_needs", "warning", text, {"players": greedy})


def _could_use_less(whole: Whole, player: Player, span: slice, x: Array, block: Array) -> int | None:
    """An inequality of which some point of the set needs less than `x`: then a step against it moves."""
    lower, upper = whole.box[:, span]
    has_room = ((block > 0) & (x > lower)) | ((block < 0) & (x < upper))
    length = whole.lengths[span].max()
    for row in np.flatnonzero(has_room.any(1) & ~whole.equal).tolist():
        uphill = block[row] / np.linalg.norm(block[row])
        if uphill @ (x - player.project(x - length * uphill)) > _ROUNDING * length:
            return row
    return None
