"""Large fleets on one machine, by the `gne run` command itself."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.games import distance, generated
from benchmarks.tables import error_text, table
from gne_ros.scenario.load import load
from gne_ros.simulation.perfect import solve


def measure(quick: bool) -> str:
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for players, processes in ((8, 2),) if quick else ((40, 40), (100, 4)):
            path = generated(Path(folder), "cournot", players)
            game = load(path)
            command = [
                sys.executable,
                "-P",
                "-m",
                "gne_ros",
                "run",
                str(path),
                "--json",
                f"--processes={processes}",
            ]
            start = time.perf_counter()
            done = subprocess.run(command, stdout=subprocess.PIPE, timeout=900)
            seconds, run, alone = time.perf_counter() - start, json.loads(done.stdout), solve(game)
            links = game.interference_graph().number_of_edges() + 2 * game.multiplier_graph.number_of_edges()
            against = (
                [run["rounds"] / alone.rounds, error_text(distance(run["decisions"], alone))]
                if run["status"] == "converged"
                else [run["status"], ""]
            )
            lines.append([players, processes, links, run["rounds"], seconds, *against])
    headings = ("players", "processes", "deliveries a round", "rounds", "seconds, start-up included")
    return table((*headings, "rounds / `gne solve`'s", "distance to its answer"), lines)
