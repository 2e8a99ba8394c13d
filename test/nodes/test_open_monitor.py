"""The operator's view of an open fleet, on real nodes. Equal players that each want 60 share 100."""

import signal

import pytest
from rig import gne_json

from gne_ros import load
from gne_ros.record.reader import read
from gne_ros.scenario.split import split

pytestmark = pytest.mark.faults


def scenario(folder, names, bound=100, least=0):
    player = f"size: 1, cost: {{type: quadratic, Q: 1, c: -60}}, set: {{type: box, lower: {least}}}"
    path = folder / f"{names}.yaml"
    path.write_text(
        f"version: 1\nname: depot\nfleet: {{lease: 3}}\nconstraints: {{power: {{max: {bound}}}}}\n"
        + "players:\n"
        + "".join(f"  {name}: {{{player}, uses: {{power: 1}}}}\n" for name in names)
    )
    return path


def test_the_monitor_and_status_follow_a_death_a_newcomer_a_refusal_and_a_stranger(rig, tmp_path):
    fleet = rig.fleet(load(scenario(tmp_path, "abcd")))

    def logged(words):
        rig.wait(lambda: words in fleet.log("monitor"), words)

    fleet.start("a", "b", "c")
    once = fleet.start_monitor(exit_on_convergence=True)
    logged("fleet converged")
    assert once.poll() is None
    fleet.start("d")
    rig.wait(lambda: once.poll() is not None, "the commit of all four")
    assert once.returncode == 0 and "members: a, b, c, d" in fleet.log("monitor")
    fleet.start_monitor(output=tmp_path / "out")
    fleet.commit()
    fleet.kill("d")
    logged("members: a, b, c; absent: d (hold); reserved: power 25")
    comers = {"e": {}, "f": {"least": 90}, "g": {"bound": 120}}
    files = [split(load(scenario(tmp_path, n, **own)), tmp_path / n).players[n] for n, own in comers.items()]
    fleet.start(*comers, files=files)
    logged("f is refused")
    logged("members: a, b, c, e")

    def settled():
        status = gne_json("status", "--namespace", fleet.namespace)
        return status["status"] == "converged" and status["refused"].keys() == {"f", "g"} and status

    status = rig.wait(settled, "gne status")
    roles = {name: player["role"] for name, player in status["players"].items()}
    assert roles == dict.fromkeys("abce", "member") | {"d": "absentee", "f": "refused", "g": "foreign"}
    assert status["absent"]["d"]["rule"] == "hold" and status["reserved"] == {"power": pytest.approx(25)}
    assert "row power is max 120 here, and max 100 there" in status["refused"]["g"]

    assert fleet.kill("monitor", signal.SIGINT) == 0
    fleet.start_monitor(output=tmp_path / "out")
    late = tmp_path / "out/run-002"
    rig.wait(lambda: (late / "result.json").exists() and read(late).status == "converged", "a late monitor")
    for record in (read(tmp_path / "out/run-001"), read(late)):
        assert record.history[-1].attendance.members == list("abce")
    result = read(late).result
    assert {name: x[0] for name, x in result.decisions.items()} == pytest.approx(dict.fromkeys("abce", 18.75))
    assert (result.use["power"], result.bounds["power"]) == pytest.approx((100, 100), abs=1e-3)
    rig.wait(lambda: fleet.convergence[-1].status == "converged", "gne/convergence")
