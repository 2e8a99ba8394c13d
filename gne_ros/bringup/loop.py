"""`gne run --robots`: the whole loop with simulated robots, until they have done what the scenario asks."""

import argparse
import math
import signal
import sys
import time
from dataclasses import replace

from gne_ros.bringup.fleet import Fleet, FleetError, ProcessDied
from gne_ros.bringup.terminal import show, stdout_to_stderr
from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.methods import RULES
from gne_ros.protocol.messages import State
from gne_ros.record.writer import check_writable

Figures = dict[str, dict[str, object]]

_CHARGED = 0.01  # a battery this close to its target has reached it


def close_loop(game: Game, args: argparse.Namespace) -> tuple[Result, Figures]:
    """The last commit, and how each robot fared. SIGINT and SIGTERM raise KeyboardInterrupt."""
    if args.output:
        check_writable(args.output)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    patience = args.patience or 60 + len(game.players)
    with (
        stdout_to_stderr(),
        Fleet(game, processes=args.processes, output=args.output, timeout=patience) as fleet,
    ):
        try:
            show("starting the fleet")
            fleet.wait_until(lambda: fleet.commit() or _given_up(fleet), "the first commit")
            figures = {} if _given_up(fleet) else (_charge if fleet.model == "charging" else _drive)(fleet)
            return _result(fleet), figures
        except FleetError as error:
            died = isinstance(error, ProcessDied)
            return replace(_result(fleet), status="failed" if died else "stalled", detail=str(error)), {}
        finally:
            show("")
            for line in fleet.logs().splitlines():
                if line.startswith("[ERROR]"):
                    print(line, file=sys.stderr)


def _given_up(fleet: Fleet) -> bool:
    """Whether a solve of the bridges' data has ended badly. Charging bridges then ask for less, and go on."""
    mended = (State.INFEASIBLE,) * (fleet.model == "charging")
    statuses = [robot.status for robot in fleet.robots.values()]
    return all(s and s.state > State.CONVERGED and s.state not in mended for s in statuses)


def _drive(fleet: Fleet) -> Figures:
    commit = fleet.wait_for_commit()
    fleet.wait_until(lambda: all(robot.position for robot in fleet.robots.values()), "odometry")

    def distances() -> dict[str, float]:
        return {name: math.dist(fleet.robots[name].position.last, own.x) for name, own in commit.items()}

    def arrived() -> bool:
        show(f"driving: {max(distances().values()):.2f} m to go")
        return fleet.arrived()

    fleet.wait_until(arrived, "the robots to arrive", fleet.timeout + 2 * max(distances().values()))
    places = {name: commit[name].x.round(3).tolist() for name in commit}
    refused: dict[str, object] = {"done": False, "x": None, "y": None, "distance": None}
    return dict.fromkeys(fleet.robots, refused) | {
        name: {"done": True, "x": places[name][0], "y": places[name][1], "distance": round(away, 3)}
        for name, away in distances().items()
    }


def _charge(fleet: Fleet) -> Figures:
    start, needs = fleet.wait_until(lambda: fleet.first_slot, "the first slot"), fleet.game.settings
    fleet.wait_until(lambda: all(_arrival(fleet, name) < math.inf for name in needs), "every robot to arrive")
    arrivals = {name: _arrival(fleet, name) for name in needs}
    last = max(arrivals[name] + need["deadline"] for name, need in needs.items())

    def charged_at(name: str) -> float | None:
        level, since = needs[name]["target"] - _CHARGED, start + arrivals[name]
        return next((max(t - since, 0) for t, charge in fleet.robots[name].charge if charge >= level), None)

    def over() -> bool:
        done = sum(
            (fleet.robots[name].charge.last or 0) >= need["target"] - _CHARGED for name, need in needs.items()
        )
        clock = time.monotonic() - start
        show(f"{clock:.0f} of {last:g} s   {fleet.load.last or 0:.0f} W   {done} of {len(needs)} charged")
        return clock > last or (done == len(needs) and not fleet.load.last)

    fleet.wait_until(over, "the last deadline", last + fleet.timeout)
    fleet.wait_until(lambda: fleet.commit() or _given_up(fleet), "the last commit")
    times = {name: charged_at(name) for name in needs}
    return {
        name: {
            "done": when is not None and when <= needs[name]["deadline"],
            "charge": round(fleet.robots[name].charge.last or 0.0, 3),
            "charged_at": None if when is None else round(when, 1),
            "deadline": needs[name]["deadline"],
        }
        for name, when in times.items()
    }


def _arrival(fleet: Fleet, name: str) -> float:
    """Seconds after the first slot from which a robot's deadline counts."""
    return float(fleet.robots[name].figures.get("arrived", "inf")) if fleet.game.fleet else 0.0


def _result(fleet: Fleet) -> Result:
    method = fleet.game.solver.method
    stages = len(RULES[method].stages)
    told = {name: robot.equilibrium for name, robot in fleet.robots.items() if name in fleet.members}
    commits = {name: own for name, own in told.items() if own and own.residual < math.inf}
    statuses = {name: robot.status for name, robot in fleet.robots.items() if robot.status}
    if _given_up(fleet) or not commits:
        decisions = {name: status.x for name, status in statuses.items()}
        if (one := next(iter(statuses.values()), None)) is None:
            return Result("stalled", method, 0, 0, math.inf, {}, {})
        ending = State(one.state).name.lower()
        return Result(
            ending, method, one.round, one.round * stages, one.residual, decisions, {}, detail=one.detail
        )
    own = next(iter(commits.values()))
    prices, use, bounds = [
        dict(zip(own.rows, values.tolist(), strict=True)) for values in (own.prices, own.use, own.bounds)
    ]
    decisions = {name: commit.x for name, commit in commits.items()}
    return Result(
        "converged", method, own.round, own.round * stages, own.residual, decisions, prices, use, bounds
    )
