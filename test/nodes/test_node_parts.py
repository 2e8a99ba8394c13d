"""The plan, the conversion of messages, and the summary of a fleet: what needs no running node."""

import os
import subprocess
import sys
from dataclasses import fields
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from rig import sharing

from gne_ros import InputError, load, msg
from gne_ros.bringup.plan import join_namespace, pack, plan_fleet
from gne_ros.nodes import wire
from gne_ros.nodes.spin import place
from gne_ros.nodes.standing import standing
from gne_ros.protocol.messages import Parcel, PlayerStatus, State

_LOADED = """
import os, sys
from gne_ros.cli import main
main(["player", "--batch", "missing.yaml"])
core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules["numpy.core._multiarray_umath"]
print(any(core.__cpu_features__[k] for k in core.__cpu_dispatch__ if "512" in k or k == "X86_V4"))
print(os.environ["OPENBLAS_CORETYPE"], "NPY_ENABLE_CPU_FEATURES" in os.environ)
"""


@pytest.mark.skipif(
    "avx512f" not in Path("/proc/cpuinfo").read_text(), reason="this processor has no AVX-512"
)
@pytest.mark.parametrize(
    ("choice", "expected"),
    [({}, "False Haswell False"), ({"OPENBLAS_CORETYPE": "SkylakeX"}, "True SkylakeX False")],
)
def test_a_batch_player_does_without_avx512_unless_the_user_has_chosen(choice, expected):
    output = subprocess.check_output([sys.executable, "-c", _LOADED], env=os.environ | choice, text=True)
    assert output.split() == expected.split()


@pytest.mark.parametrize("cores, batch", [(2, True), (3, False)])
def test_players_run_as_batch_where_they_outnumber_the_cores(tmp_path, monkeypatch, cores, batch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(cores)))
    assert {"--batch" in process.arguments for process in plan_fleet(sharing(), tmp_path).players} == {batch}


def test_the_plan_runs_every_player_once(tmp_path):
    game = load("cournot20")
    plan = plan_fleet(game, tmp_path, processes=3, output="runs", exit_on_convergence=True)
    files = [[word for word in process.arguments if word.endswith(".yaml")] for process in plan.players]
    assert sorted(map(len, files)) == [6, 7, 7]
    assert list(chain(*files)) == [str(plan.player_files[name]) for name in game.players]
    assert len({process.name for process in plan.processes}) == 4
    assert plan.monitor.command("site/")[-3:] == ["--ros-args", "-r", "__ns:=/site"]
    assert {"--output", "--exit-on-convergence"} <= set(plan.monitor.arguments)


def test_packing_is_even():
    for players in range(1, 30):
        for processes in (None, *range(1, 35)):
            groups = pack(range(players), processes)
            assert [k for group in groups for k in group] == list(range(players))
            assert len(groups) == min(processes or players, players)
            assert max(map(len, groups)) - min(map(len, groups)) <= 1


@pytest.mark.parametrize("namespace", ["9lives", "a b", "a//b", "$(x)"])
def test_a_namespace_that_ros_cannot_use_is_refused(namespace):
    with pytest.raises(InputError, match="namespace"):
        join_namespace(namespace)


@pytest.mark.parametrize(
    ("given", "alone", "fleet"),
    [(None, True, ""), ("/", True, ""), ("/f", True, "/f"), ("/f/a", True, "/f"), ("/a", False, "/a")],
)
def test_a_players_place(given, alone, fleet):
    ros_args = ["--ros-args", "-r", f"__ns:={given}"] if given else []
    assert place("a", ros_args, alone) == (fleet, {"cli_args": ["--ros-args", "-r", f"__ns:={fleet}/a"]})


@pytest.mark.parametrize("kind", [kind for kind in wire.ROS_TYPES if kind is not Parcel])  # see test_cdr
def test_messages_cross_the_wire_unchanged(kind):
    rng = np.random.default_rng(0)
    ros_types = wire.ROS_TYPES[kind].get_fields_and_field_types()
    assert ros_types.keys() - {"stamp"} == {field.name for field in fields(kind)}
    samples = {
        "string": lambda: f"é {rng.random()}",
        "boolean": lambda: True,
        "double": rng.normal,
        "uint8": lambda: rng.integers(2**8),
        "uint32": lambda: rng.integers(2**32),
        "uint64": lambda: 2**64 - 1,
        "sequence<double>": lambda: rng.normal(size=10)[::2],
        "sequence<uint8>": lambda: rng.bytes(5),
        "sequence<uint32>": lambda: rng.integers(2**32, size=3),
        "sequence<string>": lambda: ("a", "b"),
        "sequence<gne_ros/Absentee>": tuple,
        "sequence<gne_ros/Occupant>": tuple,
    }
    sent = kind(**{field.name: samples[ros_types[field.name]]() for field in fields(kind)})
    received = wire.from_ros(deserialize_message(serialize_message(wire.to_ros(sent)), wire.ROS_TYPES[kind]))
    for field in fields(kind):
        np.testing.assert_array_equal(getattr(received, field.name), getattr(sent, field.name))


def test_the_states_have_their_constants():
    assert {state.name: getattr(msg.PlayerStatus, state.name) for state in State} == State.__members__


def status(state, waiting_for=(), epoch=1):
    return PlayerStatus("", "", 0, epoch, 0, state, "", waiting_for, 1.0, 0, np.zeros(1), np.zeros(0))


def test_only_the_start_of_a_chain_of_stalls_is_named():
    chain = {"a": status(State.STALLED, ["b"]), "b": status(State.STALLED, ["a", "c"])}
    assert standing("abc", chain, ()).waiting_for == ("c",)
    assert standing("abc", chain | {"c": status(State.STALLED, ["b"])}, ["c"]).waiting_for == ("c",)
    assert standing("abc", chain | {"c": status(State.PAUSED)}, ()).status == "paused"


def test_a_fleet_has_converged_only_if_all_have_in_one_epoch():
    done = {"a": status(State.CONVERGED), "b": status(State.CONVERGED)}
    assert standing("ab", done, ()).status == "converged"
    assert standing("abc", done, ()).status == "starting"
    assert standing("ab", done | {"b": status(State.CONVERGED, epoch=2)}, ()).status == "solving"


def test_a_players_process_stays_small(tmp_path):
    file = plan_fleet(sharing(), tmp_path).player_files["a"]
    code = (
        "import sys, gne_ros.cli.player, gne_ros.nodes.player, gne_ros.scenario.parts as parts;"
        "parts.load_player(sys.argv[1]);"
        "print(*{'scipy', 'networkx', 'matplotlib', 'jsonschema'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", code, file], text=True).split() == []
