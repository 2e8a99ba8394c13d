"""The player node's ROS interface."""

import os
import re
import signal
from pathlib import Path

import psutil
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters
from rig import EXPECTED, GNE, distance, gne, shared, sharing

from gne_ros import Box, Constraint, Game, Player, QuadraticCost, Steps, load, msg, srv
from gne_ros.bringup.plan import player_process
from gne_ros.msg import PlayerStatus as Status
from gne_ros.nodes import wire


def test_each_player_subscribes_to_its_neighbours_and_no_others(rig):
    reads = {"a": ["c"], "b": [], "c": ["a", "d"], "d": ["b"]}
    trades = {"a": ["b"], "b": ["a", "c"], "c": ["b", "d"], "d": ["c"]}
    players = [
        Player(name, 1, QuadraticCost([[2]], [-9], dict.fromkeys(others, [[0.1]])), Box(0), uses={"row": [1]})
        for name, others in reads.items()
    ]
    fleet = rig.fleet(Game(players, [Constraint("row", "max", 4)], "path"))
    fleet.start("a", "b", "c")
    fleet.start("d")
    fleet.commit()
    for name in reads:
        wanted = {fleet.topic(other, "decision") for other in reads[name]}
        wanted |= {fleet.topic(other, "multiplier") for other in trades[name]}
        wanted |= {fleet.topic(other, f"parcel/{name}") for other in reads[name] + trades[name]}
        place = ("gne_player", f"{fleet.namespace}/{name}")

        def subscribed(place=place):
            known = place in rig.node.get_node_names_and_namespaces()
            return known and {topic for topic, _ in rig.node.get_subscriber_names_and_types_by_node(*place)}

        def complete(place=place):  # the last of a node's endpoints to be made
            return "/diagnostics" in dict(rig.node.get_publisher_names_and_types_by_node(*place))

        rig.wait(lambda: subscribed() and complete(), f"{name} in the graph")
        assert subscribed() == wanted


def test_the_fleet_commits_with_no_monitor_and_then_goes_quiet(rig):
    fleet = rig.fleet(load("river_basin"), namespace="")
    talk = rig.listen(msg.Multiplier, "/mill_a/gne/multiplier", wire.PEER_READER)
    for name in reversed(fleet.names):
        rig.supervisor.start(name, [*GNE, "player", str(fleet.files.players[name])])
    _, decisions = fleet.commit()
    assert distance(decisions, EXPECTED["river_basin"]["decisions"]) < 1e-5
    assert len({heard[-1].round for heard in fleet.commits.values()}) == 1
    assert rig.node.count_publishers("/gne/convergence") == 0

    late = rig.listen(msg.Equilibrium, "/mill_b/gne/equilibrium", wire.LATCHED)
    (commit,) = rig.wait(lambda: late, "the commit, for a late listener")
    assert (
        distance(dict(zip(commit.rows, commit.prices, strict=True)), EXPECTED["river_basin"]["multipliers"])
        < 1e-4
    )
    assert commit.stamp.sec > 0

    def heartbeats(count):
        total = len(fleet.diagnostics["mill_a"]) + count
        rig.wait(lambda: len(fleet.diagnostics["mill_a"]) >= total, "diagnostics")

    heartbeats(2)
    said = len(talk), len(fleet.statuses["mill_a"])
    heartbeats(2)
    assert (len(talk), len(fleet.statuses["mill_a"])) == said


def test_two_fleets_share_a_network_untouched(rig):
    """One bears a player's name. In the other, a player is started in its robot's namespace."""
    first, second = rig.fleet(sharing(), "/a"), rig.fleet(sharing(limit=9))
    first.start("a")
    first.start("b", "c")
    second.start("a", "b")
    command = [
        *GNE,
        "player",
        str(second.files.players["c"]),
        "--ros-args",
        "-r",
        f"__ns:={second.namespace}/c",
    ]
    rig.supervisor.start("robot", command)
    assert distance(first.commit()[1], shared()) < 1e-5
    assert distance(second.commit()[1], shared(limit=9)) < 1e-5
    assert not any(fleet.status(name).dropped for fleet in (first, second) for name in "abc")


def test_a_lifecycle_manager_starts_pauses_and_resets_a_player(rig):
    fleet = rig.fleet(sharing())
    fleet.start("a", "b", ros_args=["-p", "use_sim_time:=true"])  # and nobody publishes /clock
    fleet.start("c", ros_args=["-p", "autostart:=false"])
    node = f"{fleet.namespace}/c/gne_player"
    assert rig.call(GetState, f"{node}/get_state", GetState.Request()).current_state.label == "unconfigured"
    described = rig.call(
        DescribeParameters, f"{node}/describe_parameters", DescribeParameters.Request(names=["autostart"])
    )
    assert "lifecycle" in described.descriptors[0].description
    assert "not configured" in fleet.change("c", {"cost.c": -1}).reason
    assert not fleet.transition("c", "deactivate")
    too_early = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_ACTIVATE))
    assert not rig.call(ChangeState, f"{node}/change_state", too_early).success

    assert fleet.transition("c", "configure")
    fleet.status("c", Status.PAUSED)
    fleet.status("b", Status.STALLED, lambda status: "c" in status.waiting_for)
    assert not any(fleet.commits.values())
    assert fleet.transition("c", "activate")
    epoch, decisions = fleet.commit()
    assert distance(decisions, shared()) < 1e-5

    assert fleet.transition("c", "deactivate")
    fleet.status("c", Status.PAUSED)
    assert fleet.change("a", {"cost.c": -7}).accepted
    fleet.status("b", Status.STALLED, lambda status: "c" in status.waiting_for)
    assert fleet.commit()[0] == epoch
    assert fleet.transition("c", "activate")
    epoch, decisions = fleet.commit(after=epoch)
    assert distance(decisions, shared((7, 6, 8))) < 1e-5

    session = fleet.commits["c"][-1].session
    assert all(fleet.transition("c", step) for step in ("deactivate", "cleanup", "configure", "activate"))
    assert distance(fleet.commit(after=epoch)[1], shared((7, 6, 8))) < 1e-5
    assert fleet.commits["c"][-1].session != session


def test_live_changes_through_the_service(rig):
    fleet = rig.fleet(sharing())
    fleet.start("a", "b", "c")
    epoch, _ = fleet.commit()

    answer = fleet.change("b", {"cost.c": [-9], "bound.limit": 15})
    assert answer.accepted
    epoch, decisions = fleet.commit(after=epoch)
    assert distance(decisions, shared((4, 9, 8), 15)) < 1e-5
    commit = fleet.commits["b"][-1]
    assert (commit.session, commit.revision, list(commit.bounds)) == (answer.session, answer.revision, [15])

    for values, cause in [
        ({"cost.c": -1, "set.upper": float("nan")}, "NaN"),
        ({"cost.c": [1, 2]}, "found 2"),
        ({"cost.c": []}, "cost.c"),
        ({"bound.limits": 1}, "limit"),
        ({}, "no settings"),
    ]:
        answer = fleet.change("a", values)
        assert not answer.accepted
        assert cause in answer.reason
    twice = srv.Change.Request(settings=[msg.Setting(key="cost.c", values=[1.0])] * 2)
    assert "twice" in rig.call(srv.Change, fleet.topic("a", "change"), twice).reason

    assert fleet.change("c", {"set.lower": 20}).accepted
    assert fleet.status("a", Status.INFEASIBLE).rows_at_fault == ["limit"]
    assert fleet.commit() == (epoch, decisions)

    assert fleet.change("c", {"set.lower": 0}).accepted
    for want in range(9, 14):
        answer = fleet.change("c", {"cost.c": -want})
    rig.wait(lambda: fleet.commits["c"][-1].revision == answer.revision, "the last change")
    assert distance(fleet.commit(after=epoch)[1], shared((4, 9, 13), 15)) < 1e-5


def test_every_thread_of_a_batch_player_has_that_policy(rig):
    fleet = rig.fleet(sharing())
    command = player_process(list(fleet.files.players.values()), batch=True).command(fleet.namespace)
    process = rig.supervisor.start("batch", command)
    fleet.commit()
    threads = [t.id for t in psutil.Process(process.pid).threads()]
    ours = [k for k in threads if k == process.pid or Path(f"/proc/{k}/comm").read_text().startswith("dds.")]
    assert {os.sched_getscheduler(k) for k in ours} == {os.SCHED_BATCH}


def test_a_state_is_logged_at_its_severity_and_the_log_level_holds(rig):
    fleet = rig.fleet(sharing())
    fleet.start("a", ros_args=["--log-level", "warn"])
    rig.wait(lambda: re.search(r"\[WARN\].*a\.gne_player\]: stalled", fleet.log("a")), "the warning")
    fleet.start("b", "c")
    rig.wait(lambda: re.search(r"\[INFO\].*b\.gne_player\]: converged", fleet.log("b")), "the commit")
    assert fleet.change("c", {"set.lower": 20}).accepted
    rig.wait(lambda: re.search(r"\[ERROR\].*: infeasible", fleet.log("a")), "the error")
    assert "[INFO]" not in fleet.log("a")


def test_a_lean_player_offers_only_the_change_service(rig):
    fleet = rig.fleet(sharing())
    command = player_process(list(fleet.files.players.values()), lean=True).command(fleet.namespace)
    rig.supervisor.start("lean", command)
    assert distance(fleet.commit()[1], shared()) < 1e-5
    assert fleet.change("c", {"cost.c": -9}).accepted
    place = ("gne_player", f"{fleet.namespace}/c")
    rig.wait(lambda: place in rig.node.get_node_names_and_namespaces(), "c in the graph")
    services = rig.wait(lambda: rig.node.get_service_names_and_types_by_node(*place), "its services")
    assert [name for name, _ in services] == [fleet.topic("c", "change")]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_nodes_exit_cleanly_on_a_signal(rig, how):
    """Once while the fleet is busy, and once while a player only waits."""
    fleet = rig.fleet(sharing(method="forward_backward", steps=Steps(1e-7, 1e-7, 1e-7), max_rounds=1e9))
    fleet.start_monitor()
    fleet.start("a", "b")
    fleet.start("c")
    rig.wait(lambda: fleet.convergence and fleet.convergence[-1].round > 0, "progress")
    assert [fleet.kill(name, how) for name in ("monitor", "a", "c")] == [0, 0, 0]


@pytest.mark.skipif("cyclonedds" in os.environ["RMW_IMPLEMENTATION"], reason="Cyclone DDS uses none")
def test_a_player_that_exits_gives_its_shared_memory_back(rig):
    """With ROS's own settings for one machine, which use shared memory."""
    stock = ["env", "-u", "FASTDDS_DEFAULT_PROFILES_FILE", "-u", "FASTRTPS_DEFAULT_PROFILES_FILE"]
    command = player_process([rig.fleet(sharing()).files.players["a"]]).command()
    player = rig.supervisor.start("a", [*stock, "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST", *command])
    rig.wait(lambda: "starting" in rig.supervisor.log("a"), "the player")
    mapped = [Path(area.path) for area in psutil.Process(player.pid).memory_maps()]
    segments = [path for path in mapped if re.fullmatch(r"/dev/shm/fast\w+_[0-9a-f]{16}", str(path))]
    assert segments
    assert rig.supervisor.kill("a", signal.SIGTERM) == 0
    assert not any(path.exists() for path in segments)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--ros-args", "-p", "autostart:=3"], "parameter autostart: expected true or false"),
        (["--ros-args", "--no-such-flag"], "--no-such-flag"),
        (["--ros-args", "-r", "__ns:=/9"], "__ns:=/9"),
        (["FILE"], "both for the player a"),
    ],
)
def test_bad_arguments_are_refused_plainly(rig, words, cause):
    file = rig.fleet(sharing()).files.players["a"]
    done = gne("player", file, *(file if word == "FILE" else word for word in words))
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
