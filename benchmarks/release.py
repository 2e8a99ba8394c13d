"""`gne solve` on 10,000 players, beside the first release's, which is taken from the git history."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.games import generated
from benchmarks.tables import spread, table

_RELEASE = "511d1d0"
_ROOT = Path(__file__).resolve().parents[1]


def measure(quick: bool) -> str:
    players, turns, lines = (500, 1, []) if quick else (10_000, 3, [])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", _RELEASE, "gne_ros", "config"], cwd=_ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        for model in ("cournot", "charging"):
            path = generated(folder, model, players)
            pairs = [(_solve(folder, path), _solve(_ROOT, path)) for _ in range(turns)]
            (old_rounds, _), (rounds, _) = pairs[0]
            ratios = [now / before for (_, before), (_, now) in pairs]
            lines.append([model, old_rounds, rounds, spread([now for _, (_, now) in pairs]), spread(ratios)])
    return table(("game", "rounds then", "rounds now", "seconds now", "times the release's"), lines)


def _solve(source: Path, scenario: Path) -> tuple[int, float]:
    """Rounds, and the processor time of the whole command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "gne_ros", "solve", str(scenario), "--json"]
    output = subprocess.check_output(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})
    return json.loads(output)["rounds"], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
