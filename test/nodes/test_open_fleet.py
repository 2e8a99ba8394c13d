"""Four equal players that each want 60 share 100, on real nodes."""

import signal
from functools import partial

import pytest
from rclpy.task import Future
from rig import gne, wait_for

from gne_ros import load, msg
from gne_ros.nodes import wire
from gne_ros.nodes.player import player_nodes
from gne_ros.nodes.removal import RemovalNode
from gne_ros.nodes.spin import running
from gne_ros.protocol.messages import State
from gne_ros.scenario.split import split

pytestmark = pytest.mark.faults


def scenario(folder, names, absent, bound=100):
    player = "size: 1, cost: {type: quadratic, Q: 1, c: -60}, set: {type: box, lower: 0}, uses: {power: 1}"
    path = folder / f"{names}.yaml"
    path.write_text(
        f"version: 1\nname: depot\nfleet: {{lease: 6}}\nconstraints: {{power: {{max: {bound}}}}}\nplayers:\n"
        + "".join(f"  {name}: {{{player}, absent: {absent}}}\n" for name in names)
    )
    return load(path)


def committed(fleet, names, each):
    def agreed():
        last = [heard[-1] for name in names if (heard := fleet.commits[name])]
        right = [own.epoch for own in last if own.round and own.x[0] == pytest.approx(each, abs=1e-3)]
        return len(right) == len(names) and len(set(right)) == 1

    fleet.rig.wait(agreed, f"{names} to commit {each:.3g}")


@pytest.fixture
def started(rig, tmp_path):
    def start(absent):
        fleet = rig.fleet(scenario(tmp_path, "abcd", absent))
        for name in "abcd":
            fleet.start(name)
        committed(fleet, "abcd", 25)
        return fleet

    return start


def test_a_death_a_newcomer_a_stranger_and_a_leave_with_release(rig, started, tmp_path):
    fleet = started("release")
    members = rig.listen(msg.Members, f"{fleet.namespace}/gne/members", wire.FLEET_READER)
    fleet.kill("a")
    committed(fleet, "bcd", 100 / 3)

    for name, bound in (("e", 100), ("f", 120)):
        files = split(scenario(tmp_path, name, "release", bound), tmp_path / name)
        fleet.commits[name] = rig.listen(msg.Equilibrium, fleet.topic(name, "equilibrium"), wire.LATCHED)
        fleet.statuses[name] = rig.listen(msg.PlayerStatus, fleet.topic(name, "status"), wire.STATUS_READER)
        fleet.start(name, files=[files.players[name]])
    committed(fleet, "bcde", 25)
    fleet.status("f", State.STALLED, lambda status: "row power is max 120 here, and max 100" in status.detail)
    rig.wait(lambda: members and list(members[-1].members) == list("bcde"), "the members")
    assert [(own.name, own.rule, list(own.reserved)) for own in members[-1].absent] == [("a", "release", [0])]

    assert fleet.kill("b", signal.SIGINT) == 0
    committed(fleet, "cde", 100 / 3)
    assert list(fleet.commits["b"][-1].x) == [0]
    assert not fleet.commits["f"]


def test_a_death_a_cut_a_removal_and_a_power_cut_with_hold(started):
    fleet = started("hold")
    fleet.kill("d")
    assert fleet.change("b", {"bound.power": 85}).accepted
    committed(fleet, "abc", 20)
    assert {value.key: value.value for value in fleet.diagnostics["a"][-1].values}["members"] == "a, b, c"

    done = gne("remove", "d", "--namespace", fleet.namespace)
    assert (done.returncode, done.stdout) == (0, "d is removed from the fleet: its members are a, b, c\n")
    committed(fleet, "abc", 85 / 3)

    fleet.start("d")
    assert fleet.change("c", {"bound.power": 60}).accepted
    committed(fleet, "abcd", 15)
    before = fleet.commits["a"][-1].epoch
    for name in "abcd":
        fleet.kill(name)
    for name in "abcd":
        fleet.commits[name].clear()
        fleet.start(name)
    committed(fleet, "abcd", 15)
    assert fleet.commits["a"][-1].epoch > before
    assert all(own.x[0] <= 20.001 for name in "abcd" for own in fleet.commits[name])


def test_the_only_member_refuses_its_own_removal(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setattr("gne_ros.protocol.membership.obstacles.FOUNDING_WAIT", 0)
    config, nodes = scenario(tmp_path, "a", "hold").player_config("a"), []

    def build():
        nodes.extend([RemovalNode("/alone", "a", 90), *player_nodes([config], ["-r", "__ns:=/alone"])])
        return nodes

    with running(build) as executor:
        turn = partial(executor.spin_until_future_complete, Future(), 0.1)
        wait_for(lambda: "Stop it first" in nodes[0].trouble, "the refusal", turn)
