"""A fleet on hosts of its own, which share nothing but a bad radio."""

import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from network.hosts import network

GNE = [sys.executable, "-P", "-m", "gne_ros"]
ROBOTS = ["ant", "bee", "cod", "doe", "elk"]
CURVATURE = np.array([2.0, 3.0, 1.5, 4.0, 2.5])
GAIN = np.array([50.0, 64.0, 41.0, 77.0, 58.0])
COUPLING, POWER = 0.4, 40.0


def closed_form():
    """Robot i pays q x²/2 - g x + 0.4 x x_next. The power limit binds, so the KKT conditions are linear."""
    jacobian = np.diag(CURVATURE) + COUPLING * np.roll(np.eye(5), 1, axis=1)
    kkt = np.block([[jacobian, np.ones((5, 1))], [np.ones((1, 5)), np.zeros((1, 1))]])
    *x, price = np.linalg.solve(kkt, [*GAIN, POWER])
    assert price > 0
    return np.array(x), price


def deploy(folder):
    """Split the game, move each file into a folder of its own, and delete everything else."""
    office = folder / "office"
    office.mkdir()
    (office / "costs.py").write_text(
        "def gradient(x, others, q, g, k):\n    return q * x - g + k * sum(others.values())\n"
    )
    players = {}
    for name, after, q, g in zip(
        ROBOTS, [*ROBOTS[1:], ROBOTS[0]], CURVATURE.tolist(), GAIN.tolist(), strict=True
    ):
        cost = {"type": "quadratic", "Q": [[q]], "c": [-g], "coupling": {after: [[COUPLING]]}}
        if name == "cod":
            params = {"q": q, "g": g, "k": COUPLING}
            cost = {
                "type": "python",
                "gradient": "costs.py:gradient",
                "depends_on": [after],
                "params": params,
            }
        players[name] = {"size": 1, "cost": cost, "uses": {"power": [1]}}
    scenario = {
        "version": 1,
        "constraints": {"power": {"max": POWER}},
        "players": players,
        "multiplier_graph": {"type": "ring"},
        "solver": {"max_rate": 20},  # slow enough for the faults to strike in mid-solve
    }
    (office / "site.yaml").write_text(yaml.safe_dump(scenario))
    subprocess.run([*GNE, "split", office / "site.yaml", office / "files"], check=True)
    for name in ROBOTS:
        (folder / name).mkdir()
        shutil.move(office / "files" / f"{name}.yaml", folder / name)
    shutil.rmtree(office)


class Site:
    """The five robots and an operator, each on a host."""

    def __init__(self, net, folder):
        self.net, self.folder = net, folder
        self.processes = {}
        self._read = dict.fromkeys(ROBOTS, 0)
        net.start("operator", [sys.executable, "-P", Path(__file__).with_name("watch_fleet.py"), *ROBOTS])

    def boot(self, name):
        self.processes[name] = self.net.start(name, [*GNE, "player", f"{name}.yaml"], cwd=self.folder / name)

    def forget_logs(self):
        self._read = {name: len(self.net.log(name)) for name in ROBOTS}

    def logged(self, pattern, robots=ROBOTS):
        return all(re.search(pattern, self.net.log(name)[self._read[name] :]) for name in robots)

    def heard(self, key):
        lines = self.net.log("operator").split("\n")[:-1]
        return [event for line in lines if line.startswith("{") and key in (event := json.loads(line))]

    def present(self):
        events = self.heard("present")
        return events[-1]["present"] if events else []

    def commit(self, after=0):
        """The epoch of every robot's last commit, if it is one and the same, and later than `after`."""
        latest = {event["player"]: event["epoch"] for event in self.heard("player")}
        epochs = {latest.get(name, 0) for name in ROBOTS}
        return min(epochs) if len(epochs) == 1 and min(epochs) > after else None

    def until(self, what, condition):
        deadline = time.monotonic() + 120
        while not (outcome := condition()):
            if time.monotonic() > deadline:
                logs = "".join(f"\n--- {host}\n{self.net.log(host)[-1500:]}" for host in self.net.addresses)
                pytest.fail(f"never happened: {what}{logs}")
            time.sleep(0.05)
        return outcome


def test_five_hosts_converge_through_loss_a_partition_and_a_crash(tmp_path):
    with network([*ROBOTS, "operator"], tmp_path) as net:
        deploy(tmp_path)
        net.lose(20)
        site = Site(net, tmp_path)
        for name in ROBOTS:
            site.boot(name)
        site.until("the fleet starts solving", lambda: site.logged("solving"))

        # The partition lasts until DDS has given the other side up, so that healing needs discovery again.
        net.partition("doe", "elk")
        site.forget_logs()
        site.until("one side names the other", lambda: site.logged("(doe|elk) is silent", ROBOTS[:3]))
        site.until("and the reverse", lambda: site.logged("(ant|cod) is silent", ROBOTS[3:]))
        site.until("the operator loses both", lambda: site.present() == ["ant", "bee", "cod"])
        site.forget_logs()
        net.heal()
        site.until("the fleet carries on", lambda: site.logged("solving"))

        site.processes["cod"].kill()
        site.forget_logs()
        site.until("the others name cod", lambda: site.logged("cod is silent", set(ROBOTS) - {"cod"}))
        assert not site.heard("player"), "the faults were meant to strike before the first commit"
        site.boot("cod")
        first = site.until("the fleet commits", site.commit)

        site.processes["ant"].kill()
        site.processes["ant"].wait()
        site.boot("ant")
        site.until("the fleet commits again after a reboot", lambda: site.commit(after=first))

        x, price = closed_form()
        for event in site.heard("player"):
            assert event["x"] == pytest.approx(
                [x[ROBOTS.index(event["player"])]], abs=1e-5 * np.linalg.norm(x)
            )
            assert event["prices"] == pytest.approx([price], rel=1e-4)
        for process in site.processes.values():
            assert "/dev/shm/fast" not in Path(f"/proc/{process.pid}/maps").read_text()
        packets = net.packets()
        assert packets["multicast"] == 0
        assert packets["lost"] / (packets["lost"] + packets["passed"]) == pytest.approx(0.2, abs=0.05)


def test_gne_run_sends_nothing_to_the_network_it_is_set_up_for(tmp_path):
    with network(["laptop", "robot"], tmp_path) as net:
        run = net.start("laptop", [*GNE, "run", "harker", "--patience", "100"])
        assert run.wait(300) == 0, net.log("laptop")
        assert net.packets().total() == 0
