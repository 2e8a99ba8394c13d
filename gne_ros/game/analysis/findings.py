"""The analyses as sentences for a user, each with its figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gne_ros.game.analysis.constants import Constants, constants, not_convex
from gne_ros.game.analysis.feasibility import feasibility
from gne_ros.game.analysis.sampling import Samples, not_projections
from gne_ros.game.analysis.verification import Miss, verify
from gne_ros.game.analysis.whole import Whole, listed
from gne_ros.game.arrays import Array
from gne_ros.game.game import Game
from gne_ros.game.sets import PythonSet
from gne_ros.game.slopes import Relays
from gne_ros.game.totals import Total

Level = Literal["ok", "warning", "fail"]
_FAR_SLOPE = 5  # a stated slope that is off by less costs few rounds


@dataclass(frozen=True)
class Finding:
    check: str
    level: Level
    text: str
    figures: dict[str, Any] = field(default_factory=dict)


def connectivity(whole: Whole) -> Iterator[Finding]:
    """A Game cannot be built on a cut graph, so this only describes it."""
    graph = whole.game.multiplier_graph
    degrees, edges = [degree for _, degree in graph.degree], graph.number_of_edges()
    text = f"the multiplier graph is connected (edges: {edges:,}; degrees {min(degrees)} to {max(degrees)})"
    yield Finding("connectivity", "ok", text, {"edges": edges})


def sets(whole: Whole) -> Iterator[Finding]:
    if wrong := not_projections(whole):
        text = f"the projection of {listed(wrong)} does not return the nearest point of a convex set"
        yield Finding("sets", "fail", text, {"players": wrong})
    elif any(isinstance(player.set, PythonSet) for player, _ in whole.players):
        yield Finding("sets", "ok", "the Python projections act as those onto convex sets (sampled)")


def rows(whole: Whole) -> Iterator[Finding]:
    found = feasibility(whole)
    names, figures = listed(found.rows), {"rows": list(found.rows)}
    together = " together" * (len(found.rows) > 1)
    if found.verdict == "unknown":
        yield Finding(
            "feasibility", "warning", "undecided: the rows are on the very edge of the players' reach"
        )
    elif found.verdict == "infeasible":
        text = f"infeasible: nothing in the players' sets meets {names}{together}. Loosen a bound or a set"
        yield Finding("feasibility", "fail", text, figures)
    else:
        text = "the shared rows can all be met" if whole.rows else "there are no shared rows"
        yield Finding("feasibility", "ok", text)
        if found.verdict == "strict":
            yield Finding(
                "slater", "ok", "Slater's condition holds: some feasible point leaves every inequality slack"
            )
        else:
            prices = (
                "prices exist, but may not be unique" if found.polyhedral else "finite prices may not exist"
            )
            text = f"Slater's condition fails: {names} cannot be slack{together}, so {prices}"
            yield Finding("slater", "warning", text, figures)
    if unused := [row for row, count in zip(whole.rows, whole.A.getnnz(1), strict=True) if not count]:
        yield Finding("unused_rows", "warning", f"no player uses {listed(unused)}", {"rows": unused})


def totals(whole: Whole) -> Iterator[Finding]:
    players = whole.game.players.values()
    added, read = (
        {name for p in players for name in p.adds},
        {j for p in players for j in p.cost.neighbours()},
    )
    if idle := [name for name in whole.game.totals if name not in added & read]:
        causes = (
            f"no {'cost reads' if name in added else 'player adds to'} {listed([name])}" for name in idle
        )
        yield Finding("unused_totals", "warning", "; ".join(causes), {"totals": idle})
    if far := _far_slopes(whole.game):
        causes = (
            f"the slope of {listed([name])} is {max(ratio, 1 / ratio):.2g} times too "
            f"{'large' if ratio > 1 else 'small'} for the costs"
            for name, ratio in far.items()
        )
        text = f"{'; '.join(causes)}. That costs rounds: leave it out, and it is worked out"
        yield Finding("slope", "warning", text, {"ratios": far})


def _far_slopes(game: Game) -> dict[str, float]:
    """Stated slopes over those that would be worked out, at the worst entry that some cost feels."""
    if not (stated := {name: total.slope for name, total in game.relayed.items() if total.slope is not None}):
        return {}
    players = {name: game.as_played(name) for name in game.players}
    found, far = Relays(players, {name: Total(total.size) for name, total in game.relayed.items()}), {}
    for name, slope in stated.items():
        ratios = (slope.diagonal() / found.common[name].slope.diagonal())[found.felt(name)]
        if len(ratios) and (off := np.abs(np.log(ratios))).max() > np.log(_FAR_SLOPE):
            far[name] = float(ratios[off.argmax()])
    return far


def costs(whole: Whole) -> Iterator[Finding]:
    if noisy := whole.random_players():
        if whole.game.solver.noise:
            yield Finding(
                "convexity", "warning", f"not checked, nor are η and θ: {listed(noisy)} has a random gradient"
            )
        else:
            text = (
                f"{listed(noisy)} gives different gradients at one point. If that is meant, set solver.noise"
            )
            yield Finding("code", "fail", text, {"players": noisy})
        return
    samples = Samples(whole) if whole.coded else None
    if samples and samples.errors:
        far_out = samples.pairs and not np.isfinite(whole.box).all()  # a solve may never go there
        text = f"{samples.errors[0]}, which is inside its set. Narrow the set, or mend the cost"
        yield Finding("code", "warning" if far_out else "fail", text)
        if not samples.pairs:
            return
    if samples and (wrong := list(samples.inconsistent)):
        text = f"the gradient of {listed(wrong)} is not the derivative of its value"
        yield Finding("gradient", "fail", text, {"players": wrong})
    how = "sampled" if samples else "exact"
    if concave := not_convex(whole, samples):
        text = (
            f"the cost of {listed(concave)} is not convex: its curvature reaches {min(concave.values()):.4g}"
        )
        yield Finding(
            "convexity", "fail", f"{text}. Costs are minimised: negate a profit", {"players": list(concave)}
        )
    else:
        yield Finding("convexity", "ok", f"every cost is convex in its player's own decision ({how})")
    yield _monotonicity(constants(whole, samples), samples, whole.game)


def _monotonicity(found: Constants, samples: Samples | None, game: Game) -> Finding:
    method = game.solver.method
    how = (
        f"sampled at {samples.pairs} pairs of points" if samples else "exact" if found.exact else "estimated"
    )
    if any(player.priority != 1 for player in game.players.values()):
        how += "; each cost times its priority"
    values = f"η = {found.eta:.6g}, θ = {found.theta:.6g} ({how})"
    level: Level = "ok"
    if found.sign > 0:
        text = f"strongly monotone: {values}"
    elif found.sign < 0:
        where = f", most of all in the decisions of {listed(found.players)}" if found.players else ""
        level, text = "fail", f"not monotone: {values}{where}. No method is sure to converge"
    elif method in ("forward_backward", "inertial"):
        level = "fail"
        text = f"merely monotone: {values}, but {method} needs η > 0. Use auto or forward_backward_forward"
    else:
        text = f"merely monotone: {values}. There may be many equilibria, or none if a set is unbounded"
    figures = {"eta": found.eta, "theta": found.theta, "exact": found.exact, "players": list(found.players)}
    return Finding("monotonicity", level, text, figures)


_RESIDUALS = {
    "sets": ("every decision is in its player's set", "the decision of {} is outside its set"),
    "rows": ("every shared row is met", "the row {} is violated"),
    "stationarity": ("at these prices no player would move", "at these prices {} would move"),
    "complementarity": (
        "only rows that bind have a price",
        "the price of {} is negative, or the row is slack",
    ),
    "best_response": ("no player gains by its best response", "{} saves {gain:.4g} by its best response"),
}


def result(
    whole: Whole, decisions: Mapping[str, Array], multipliers: Mapping[str, float]
) -> Iterator[Finding]:
    if noisy := whole.random_players():
        text = f"cannot be verified: {listed(noisy)} has a random gradient. Check it against the mean costs"
        yield Finding("result", "fail", text, {"players": noisy})
        return
    found = verify(whole, decisions, multipliers)
    if found.undecided():
        text = (
            f"cannot decide: the values of the cost of {listed([found.blur.worst])} give its gradient too "
            "roughly for the tolerance. Give it a `gradient`, or leave large constants out of it"
        )
        yield Finding("result", "fail", text, {"players": [found.blur.worst]})
        return
    for key, residual in found.residuals().items():
        if key == "blur":
            continue
        good, worst = residual.value <= found.allowed, listed([residual.worst])
        figures = {"residual": residual.value, "allowed": found.allowed, "worst": residual.worst}
        if key == "distance":
            text, figures = (
                _distance(found.miss, worst, good),
                figures | (vars(found.miss) if found.miss else {}),
            )
        else:
            passed, failed = _RESIDUALS[key]
            text = f"{passed if good else failed.format(worst, gain=found.gain)} ({residual.value:.1e})"
        yield Finding(f"result_{key}", "ok" if good else "fail", text, figures)


def _distance(miss: Miss | None, player: str, good: bool) -> str:
    if miss is None:
        return (
            "cannot decide: no equilibrium was found from this result. It may be far off, the game may have "
            "none, or a cost or a set may bend too sharply for this check"
        )
    entry, allowed = f"entry {miss.entry} of {player}", f"{miss.allowed_error:.2g} is allowed"
    if good:
        return f"every entry is at an equilibrium; the worst, {entry}, is {miss.distance:.2g} off ({allowed})"
    values = f"it is {miss.given:.12g}, not {miss.equilibrium:.12g}"
    return f"{entry} is {miss.distance:.3g} from the nearest equilibrium ({allowed}): {values}"
