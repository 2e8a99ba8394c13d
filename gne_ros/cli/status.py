"""Show where each player of a running fleet stands."""

import argparse
import json
import math
import os
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from gne_ros.cli.common import print_table
from gne_ros.cli.enclave import add_enclave
from gne_ros.game.errors import InputError

if TYPE_CHECKING:
    from gne_ros.nodes.survey import SurveyNode
    from gne_ros.protocol.attendance import Attendance

_COLUMNS = ("state", "epoch", "round", "residual", "dropped", "waiting_for", "detail")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="/", metavar="NS", help="the fleet's namespace; default: /")
    parser.add_argument(
        "--timeout",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="look for this long at most; default: 10",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    add_enclave(parser)


def main(args: argparse.Namespace) -> int:
    from gne_ros.bringup.plan import join_namespace
    from gne_ros.bringup.terminal import stdout_to_stderr
    from gne_ros.game.fleet import natural
    from gne_ros.nodes import require_ros

    namespace = join_namespace(args.namespace)
    if not args.timeout > 0:
        raise InputError(f"must be above 0, found {args.timeout:g}", "--timeout")
    if os.environ.get("ROS_DISCOVERY_SERVER"):  # it tells a plain client only of the topics that it uses
        os.environ["ROS_SUPER_CLIENT"] = "TRUE"
    require_ros()
    from gne_ros.nodes.spin import spin
    from gne_ros.nodes.standing import Standing, listed, open_standing, standing
    from gne_ros.nodes.survey import SurveyNode
    from gne_ros.protocol.attendance import amounts

    built: list[SurveyNode] = []

    def build() -> list[SurveyNode]:
        built.append(SurveyNode(namespace, args.timeout))
        return built

    with stdout_to_stderr():
        spin(build, ["--ros-args", "--disable-external-lib-logs", *args.ros_args])
    (survey,) = built
    if not survey.complete:
        raise KeyboardInterrupt
    absent = [name for name, count in survey.nodes.items() if not count]
    listener = survey.listener
    attendance = listener.attendance({n: s for n, s in survey.statuses.items() if n not in absent})
    names = sorted({*survey.nodes, *attendance.members, *attendance.absent}, key=natural)
    players = {name: _describe(survey, name) for name in names}
    columns: tuple[str, ...] = _COLUMNS
    more = {}
    if listener.members:
        columns, more = ("role", *_COLUMNS), asdict(attendance)
        for name, player in players.items():
            player["role"] = _role(name, player, attendance, listener.members.game)
            player["detail"] = player["detail"] or attendance.refused.get(name, "")
    if solving := listener.lineup.players if listener.lineup else attendance.members:
        there = [name for name in solving if survey.nodes.get(name)]
        gone = Standing("stalled", tuple(solving))
        fleet = open_standing(there, survey.statuses, (), listener.newcomers) if there else gone
    else:
        fleet = standing([name for name in players if name not in absent], survey.statuses, absent)
    status = fleet.status if any(survey.nodes.values()) else "absent"
    if args.json:
        summary = {"version": 1, "namespace": namespace, "status": status, "waiting_for": fleet.waiting_for}
        print(json.dumps(summary | {"players": players} | more, allow_nan=False))
    elif players:
        rows = [(name, *(_cell(player[key]) for key in columns)) for name, player in players.items()]
        print_table(("player", *(key.replace("_", " ") for key in columns)), rows)
        away = [
            (name, own.rule, amounts(own.reserved) or "nothing") for name, own in attendance.absent.items()
        ]
        print_table(("absentee", "rule", "reserved"), away)
        for line in attendance.lines():
            print(line)
        waiting = f", waiting for {listed(fleet.waiting_for)}" if fleet.waiting_for else ""
        print(f"fleet {namespace}: {status}{waiting}")
    if not players:
        hint = "Check ROS_DOMAIN_ID and the discovery settings"
        if survey.other_fleets:
            hint = f"There are some in {listed(sorted(survey.other_fleets))}: see --namespace"
        print(f"gne: no players found in {namespace}. {hint}", file=sys.stderr)
    return 0 if players else 1


def _describe(survey: "SurveyNode", name: str) -> dict[str, Any]:
    from gne_ros.protocol.messages import State

    status, nodes = survey.statuses.get(name), survey.nodes.get(name, 0)
    if status is None or not nodes:
        state, detail = ("silent", "its node sends no status") if nodes else ("absent", "no node found")
        return dict.fromkeys(("game", *_COLUMNS)) | {"state": state, "waiting_for": [], "detail": detail}
    twins = f"{nodes} nodes bear this name" if nodes > 1 else ""
    return {
        "game": status.game,
        "state": State(status.state).name.lower(),
        "epoch": status.epoch,
        "round": status.round,
        "residual": status.residual if math.isfinite(status.residual) else None,
        "dropped": status.dropped,
        "waiting_for": list(status.waiting_for),
        "detail": "; ".join(filter(None, [twins, status.detail])),
    }


def _role(name: str, player: dict[str, Any], attendance: "Attendance", game: str) -> str:
    """A player's place in an open fleet."""
    if name in attendance.members:
        return "member"
    if name in attendance.absent:
        return "absentee"
    if name in attendance.refused:
        return "refused" if player["game"] == game else "foreign"
    return "outside" if player["state"] in ("absent", "silent", "paused") else "joining"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.1e}"
    return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
