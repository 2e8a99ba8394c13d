"""Silent, restarted and wrongly deployed players, over real DDS."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from rig import distance, gne, shared, sharing

from gne_ros import msg
from gne_ros.msg import PlayerStatus as Status
from gne_ros.nodes import wire
from gne_ros.record import reader

pytestmark = pytest.mark.faults


def test_a_silent_player_is_named_everywhere_and_the_fleet_goes_on_when_it_returns(rig):
    fleet = rig.fleet(sharing())
    fleet.start_monitor()
    fleet.start("a", "b")
    fleet.start("c")
    epoch, decisions = fleet.commit()
    fleet.kill("c")
    assert fleet.change("a", {"cost.c": -7}).accepted

    assert fleet.status("b", Status.STALLED).waiting_for == ["c"]

    def diagnosed():
        entry = fleet.diagnostics["b"][-1]
        return entry.level == DiagnosticStatus.WARN and entry

    entry = rig.wait(diagnosed, "a warning in /diagnostics")
    assert {value.key: value.value for value in entry.values}["waiting_for"] == "c"
    assert "waiting for c" in entry.message
    assert any("stalled" in line and "waiting for c" in line for line in fleet.log("a").splitlines())
    rig.wait(
        lambda: (fleet.convergence[-1].status, fleet.convergence[-1].waiting_for) == ("stalled", ["c"]), "c"
    )
    assert "waiting for c" in fleet.log("monitor")

    seen = json.loads(fleet.surveyed("--json"))
    assert (seen["status"], seen["waiting_for"]) == ("stalled", ["c"])
    assert [player["state"] for player in seen["players"].values()] == ["stalled", "stalled", "absent"]
    assert fleet.commit() == (epoch, decisions)

    fleet.start("c")
    assert distance(fleet.commit(after=epoch)[1], shared((7, 6, 8))) < 1e-5
    table = fleet.surveyed().splitlines()
    assert [line.split()[:2] for line in table[1:4]] == [[name, "converged"] for name in "abc"]

    def hinted():
        elsewhere = gne("status", "--timeout", 2)
        assert elsewhere.returncode == 1
        return fleet.namespace in elsewhere.stderr

    rig.wait(hinted, "a hint at the right namespace")


def test_a_player_killed_while_solving_returns_with_no_memory(rig):
    fleet = rig.fleet(sharing(max_rate=10))
    fleet.start("a", "c")
    fleet.start("b")
    fleet.status("b", Status.SOLVING, lambda status: status.round > 8)
    fleet.kill("b")
    assert not any(fleet.commits.values())
    fleet.start("b")
    fleet.commit()
    for name, heard in fleet.commits.items():
        assert all(abs(commit.x[0] - shared()[name][0]) < 1e-4 for commit in heard)


def test_a_late_monitor_gets_the_result_and_a_restarted_one_follows_the_next_epoch(rig, tmp_path):
    fleet = rig.fleet(sharing())
    fleet.start("a", "b", "c")
    epoch, _ = fleet.commit()
    assert fleet.start_monitor(output=tmp_path, exit_on_convergence=True).wait(90) == 0

    fleet.start_monitor(output=tmp_path)
    rig.wait(lambda: fleet.log("monitor").count("fleet converged") == 2, "the second monitor")
    fleet.change("a", {"bound.limit": 9})
    epoch, _ = fleet.commit(after=epoch)
    rig.wait(
        lambda: [(m.status, m.epoch) for m in fleet.convergence[-1:]] == [("converged", epoch)], "the end"
    )
    last = fleet.convergence[-1]
    assert 0 < last.round <= fleet.commits["a"][-1].round
    assert 0 <= last.residual <= 1e-6
    assert max(last.step_length, last.disagreement, last.violation, last.complementarity) < 1e-3
    assert all(word in fleet.log("monitor") for word in ("step length", "disagreement", "complementarity"))

    first, second = (reader.read(path) for path in reader.find(tmp_path))
    assert distance(first.result.decisions, shared()) < 1e-5
    assert distance(second.result.decisions, shared(limit=9)) < 1e-5


def complaint(fleet, *words):
    """Wait until some player's status, and its log, say all of these words."""

    def said():
        details = (status.detail for heard in fleet.statuses.values() for status in heard[-1:])
        return next((detail for detail in details if all(word in detail for word in words)), None)

    detail = fleet.rig.wait(said, f"a complaint with {words}")
    logs = fleet.rig.supervisor
    fleet.rig.wait(lambda: any(detail in logs.log(name) for name in logs.processes), "the log line")


def test_two_nodes_with_one_name_are_named(rig):
    fleet = rig.fleet(sharing())
    fleet.start("a", "b")
    fleet.start("c")
    fleet.commit()
    fleet.start("c", label="twin")
    complaint(fleet, "two", "c")
    rig.wait(lambda: "2 nodes bear this name" in fleet.surveyed(), "gne status to see both")
    epoch = max(heard[-1].epoch for heard in fleet.commits.values())
    fleet.kill("twin")
    fleet.change("a", {"cost.c": -7})
    rig.wait(lambda: fleet.commits["a"][-1].revision == 1, "a commit without the twin")
    assert distance(fleet.commit(after=epoch)[1], shared((7, 6, 8))) < 1e-5


def test_a_file_from_another_version_of_the_game_is_named(rig):
    fleet, other = rig.fleet(sharing()), rig.fleet(sharing(limit=11))
    fleet.start_monitor()
    fleet.start("a", "b")
    fleet.start("c", files=[other.files.players["c"]])
    complaint(fleet, "version", "c")
    rig.wait(lambda: "c plays another version" in fleet.log("monitor"), "the monitor's warning")
    assert not any(fleet.commits.values())
    fleet.kill("c")
    fleet.start("c")
    assert distance(fleet.commit()[1], shared()) < 1e-5


def test_edge_weights_that_differ_at_the_two_ends_are_named(rig):
    fleet = rig.fleet(sharing())
    file = fleet.files.players["c"]
    content = yaml.safe_load(file.read_text())
    content["neighbours"]["b"] = 2.5
    file.write_text(yaml.safe_dump(content))
    fleet.start("a", "b", "c")
    complaint(fleet, "weight", "2.5")
    assert not any(fleet.commits.values())


def test_malformed_messages_are_dropped_and_counted(rig):
    fleet = rig.fleet(sharing())
    talk = rig.listen(msg.Multiplier, fleet.topic("c", "multiplier"), wire.PEER_READER)
    fleet.start_monitor()
    fleet.start("a", "b", "c")
    epoch, _ = fleet.commit()
    fleet.change("c", {"cost.c": -9})
    epoch, _ = fleet.commit(after=epoch)
    sound = wire.from_ros(next(message for message in reversed(talk) if not message.outcome))

    faults = [
        {"lam": np.zeros(5)},
        {"lam": np.array([math.nan])},
        {"round": 2**32 - 1},
        {"epoch": 2**64 - 1},
        {"sender": "nobody"},
        {"sender": "a"},  # a neighbour, but this is not its topic
    ]
    publisher = rig.node.create_publisher(msg.Multiplier, fleet.topic("c", "multiplier"), wire.PEER_WRITER)

    def dropped():
        values = fleet.diagnostics["b"][-1].values
        return next(int(value.value) for value in values if value.key == "dropped")

    for fault in faults:
        before, beats = dropped(), len(fleet.diagnostics["b"])
        message = wire.to_ros(replace(sound, **fault))

        def counted(message=message, before=before):
            nonlocal beats
            if dropped() > before:
                return True
            if beats <= len(
                fleet.diagnostics["b"]
            ):  # best effort: once for each heartbeat, until one arrives
                beats = len(fleet.diagnostics["b"]) + 1
                publisher.publish(message)

        rig.wait(counted, f"the count of {fault}")
    assert "malformed" in fleet.log("a")

    statuses = rig.node.create_publisher(Status, fleet.topic("c", "status"), wire.STATUS_WRITER)
    statuses.publish(Status(game=sound.game, sender="c", state=200, sample_rounds=[1, 2], sample_x=[0.0]))
    fleet.change("a", {"cost.c": -7})
    epoch, decisions = fleet.commit(after=epoch)
    assert distance(decisions, shared((7, 6, 9))) < 1e-5
    assert fleet.status("b", Status.CONVERGED).dropped >= len(faults)
    rig.wait(
        lambda: [(m.status, m.epoch) for m in fleet.convergence[-1:]] == [("converged", epoch)], "the end"
    )
