"""Tell whether a game meets the assumptions, and whether a result is its equilibrium."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gne_ros.cli.common import add_tolerance_arguments, load_game
from gne_ros.game.errors import UserCodeError
from gne_ros.game.solver import METHODS

if TYPE_CHECKING:
    from gne_ros.game.analysis.findings import Finding
    from gne_ros.game.game import Game


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument(
        "--result", type=Path, help="verify this too: the output of --json, or a run's folder"
    )
    parser.add_argument("--method", choices=METHODS, help="check for this method, not the scenario's")
    add_tolerance_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.set_defaults(max_rounds=None)


def main(args: argparse.Namespace) -> int:
    import numpy as np

    from gne_ros.game.analysis import findings
    from gne_ros.game.analysis.openness import open_fleet
    from gne_ros.game.analysis.whole import Whole
    from gne_ros.scenario.results import load_result

    game = load_game(args)
    given = load_result(args.result, game) if args.result else None
    whole = Whole(game)
    with redirect_stdout(sys.stderr), np.errstate(all="ignore"):  # a cost's prints must not spoil --json
        stages = (
            findings.connectivity,
            findings.sets,
            findings.rows,
            findings.totals,
            open_fleet,
            findings.costs,
        )
        found = list({f.check: f for stage in stages for f in _guarded("code", stage(whole))}.values())
        figures: dict[str, Any] = next((f.figures for f in found if f.check == "monotonicity"), {})
        found += _steps(game, figures)
        met = all(finding.level != "fail" for finding in found)
        verified = None
        if given:
            checks = list(_guarded("result", findings.result(whole, *given)))
            convex = not any(
                f.check in ("convexity", "sets", "gradient") and f.level == "fail" for f in found
            )
            verified = convex and all(finding.level == "ok" for finding in checks)
            found += checks
    ok = met if verified is None else verified
    if args.json:
        summary = {"version": 1, "name": game.name, "ok": ok, "assumptions_met": met, "verified": verified}
        summary |= {key: figures.get(key) for key in ("eta", "theta", "exact")}
        details = {f.check: {"level": f.level, "text": f.text, **f.figures} for f in found}
        print(json.dumps(summary | {"checks": details}))
    else:
        sizes = f"players: {len(game.players):,}; variables: {whole.size:,}; shared rows: {len(whole.rows):,}"
        lines = [f"{game.name} ({sizes})", *(f"  {f.level:8}{f.check:24}{f.text}" for f in found)]
        lines.append(f"The game {'meets' if met else 'does not meet'} the assumptions.")
        if verified is not None:
            lines.append(f"The result is {'verified' if verified else 'NOT verified'} as its equilibrium.")
        for line in lines:
            _say(line)
    return 0 if ok else 1


def _say(line: str) -> None:
    """Print a line whatever the names in it, and whatever the terminal can show."""
    encoding = sys.stdout.encoding or "ascii"
    if not encoding.lower().startswith("utf"):
        line = line.replace("η", "eta").replace("θ", "theta")
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    print(line.encode(encoding, "backslashreplace").decode(encoding))


def _guarded(check: str, stage: "Iterator[Finding]") -> "Iterator[Finding]":
    from gne_ros.game.analysis.findings import Finding

    try:
        yield from stage
    except UserCodeError as error:
        yield Finding(check, "fail", str(error))


def _steps(game: "Game", figures: dict[str, Any]) -> "Iterator[Finding]":
    from gne_ros.cli.steps import theorem_faults
    from gne_ros.game.analysis.findings import Finding

    solver = game.solver
    if solver.steps is None or not figures:
        return
    if solver.method == "auto":
        yield Finding(
            "steps", "warning", "auto chooses its own steps and ignores these. Name a method to use them"
        )
    elif faults := theorem_faults(game, figures["eta"], figures["theta"]):
        text = f"outside the theorem, so convergence is not proven: {'; '.join(faults)}"
        yield Finding("steps", "fail" if solver.steps == "theorem" else "warning", text, {"faults": faults})
    else:
        yield Finding(
            "steps", "ok", f"the steps meet the theorem{'' if figures['exact'] else ' (for these η, θ)'}"
        )
