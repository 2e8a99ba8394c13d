"""The SROS 2 policy, against the topics and services that the real nodes make."""

import os
from collections import defaultdict
from contextlib import closing
from fnmatch import fnmatchcase
from importlib.metadata import distributions
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from rclpy.task import Future
from rig import GNE, gne, sharing, wait_for

from gne_ros import Constraint, Game, OpenFleet, Player, QuadraticCost
from gne_ros.cli import main
from gne_ros.nodes.monitor import MonitorNode
from gne_ros.nodes.open_monitor import OpenMonitorNode
from gne_ros.nodes.player import player_nodes
from gne_ros.nodes.removal import RemovalNode
from gne_ros.nodes.robots import markers
from gne_ros.nodes.robots.assembly import robot_nodes
from gne_ros.nodes.robots.probe import Probe
from gne_ros.nodes.spin import running
from gne_ros.nodes.survey import SurveyNode
from gne_ros.scenario.load import load, shipped
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.robot import load_robot
from gne_ros.scenario.split import split

GRAPH = {"publish": "publisher", "subscribe": "subscriber", "reply": "service", "request": "client"}
SHARED = {"/rosout", "/parameter_events", "/diagnostics"}


def granted(policy):
    """By enclave, the set of (right, full name), resolved as SROS 2 does."""
    rights = defaultdict(set)
    for enclave in ElementTree.parse(policy).iter("enclave"):
        for profile in enclave.iter("profile"):
            namespace = profile.get("ns").rstrip("/")
            for group in profile:
                ((right, rule),) = group.items()
                assert rule == "ALLOW"
                for entry in group:
                    name = entry.text.replace("~", profile.get("node"))
                    rights[enclave.get("path")].add(
                        (right, name if name[0] == "/" else f"{namespace}/{name}")
                    )
    return rights


def allows(rights, right, name):
    return any(right == given and fnmatchcase(name, pattern) for given, pattern in rights)


def used(*nodes):
    """What DDS says of these nodes, so that nothing that rclpy makes by itself is missed."""
    return {
        (right, name)
        for node in nodes
        for right, kind in GRAPH.items()
        for name, _ in getattr(node, f"get_{kind}_names_and_types_by_node")(
            node.get_name(), node.get_namespace()
        )
    }


def denied(rights, *nodes):
    return {need for need in used(*nodes) if not allows(rights, *need)}


@pytest.mark.parametrize(
    ("scenario", "fleet"), [("river_basin", ""), ("charging", "/a/b"), ("formation", "/site")]
)
def test_the_policy_grants_what_the_nodes_use_and_a_robot_no_more(tmp_path, scenario, fleet):
    game = load(scenario)
    files = split(game, tmp_path, secure_in=fleet or "/")
    rights, (name, file) = granted(files.policy), next(iter(files.players.items()))
    ros_args = ["--ros-args", "-r", f"__ns:={fleet or '/'}"]
    robot, drivers, watchers = [], [], []

    def build():
        if game.settings:
            robot.extend(robot_nodes([load_robot(file)], ("player", "bridge"), ros_args))
            drivers.extend(robot_nodes([load_robot(file)], ("simulator",), ros_args))
        else:
            robot.extend(player_nodes([load_player(file)], ros_args))
        watchers.append(MonitorNode(load_monitor(files.monitor), namespace=fleet or "/"))
        markers.attach(watchers[0], files.monitor)
        watchers.append(SurveyNode(fleet, 60))
        return [*robot, *drivers, *watchers]

    with running(build, ["--ros-args", "-p", "use_sim_time:=true"]):
        own = rights[f"{fleet}/players/{name}"]
        assert not denied(own, *robot)
        unused = {need for need in own - used(*robot) if not need[1].endswith(("/*", "/tf", "/tf_static"))}
        assert not unused
        assert not denied(rights[f"{fleet}/drivers/{name}"], *drivers)
        assert not denied(rights[f"{fleet}/monitor"], *watchers)
        assert not denied(rights[f"{fleet}/operator"], *watchers)
        if game.settings:
            with closing(Probe(fleet or "/", game.players, scenario)) as probe:
                assert not denied(rights[f"{fleet}/operator"], probe._node)


@pytest.mark.parametrize("scenario", ["river_basin", "charging", "formation"])
def test_a_robot_speaks_only_for_itself_and_only_the_operator_gives_orders(tmp_path, scenario):
    game = load(scenario)
    rights = granted(split(game, tmp_path, secure_in="/site").policy)

    def holders(right, name):
        return {enclave.removeprefix("/site/") for enclave in rights if allows(rights[enclave], right, name)}

    assert holders("publish", "/site/gne/site_limit") == {"operator"}
    for name in game.players:
        own = f"players/{name}"
        for enclave in (own, f"drivers/{name}"):
            outputs = {topic for right, topic in rights[f"/site/{enclave}"] if right != "subscribe"}
            assert all(topic.startswith(f"/site/{name}/") for topic in outputs - SHARED)
        assert holders("publish", f"/site/{name}/gne/equilibrium") == {own}
        assert holders("publish", f"/site/{name}/gne/goal") == {"operator"}
        assert holders("request", f"/site/{name}/gne_player/change_state") == {"operator"}
        assert holders("request", f"/site/{name}/gne/change") == {"operator", *[own] * bool(game.settings)}


def opened(names):
    """Each player's cost reads the next one's decision, and z only joins."""
    reads = dict(pairwise(names))
    players = [
        Player(
            n,
            1,
            QuadraticCost([[4]], [-1], {reads[n]: [[1]]} if n in reads else {}),
            uses={"p": [1]},
            absent="release",
        )
        for n in names
    ]
    return Game(players, [Constraint("p", "max", 1)], fleet=OpenFleet(3, {*names} - {"z"}))


def test_an_open_fleets_policy_grants_what_its_nodes_use_with_a_newcomer(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setattr("gne_ros.protocol.membership.obstacles.FOUNDING_WAIT", 0)
    old, new = (split(opened(names), tmp_path / names, secure_in="/site") for names in ("abc", "z"))
    rights = granted(new.policy) | granted(old.policy)
    players, watchers = [], []

    def build():
        files = [*old.players.values(), *new.players.values()]
        players.extend(player_nodes(list(map(load_player, files)), ["--ros-args", "-r", "__ns:=/site"]))
        watchers.append(OpenMonitorNode(load_monitor(old.monitor), namespace="/site"))
        return [*players, *watchers]

    def wait(condition, what):
        wait_for(condition, what, lambda: executor.spin_until_future_complete(Future(), 0.1))

    with running(build) as executor:
        wait(lambda: len(watchers[0].observer.attendance.members) == 4, "the newcomer")
        survey, remover = SurveyNode("/site", 90), RemovalNode("/site", "z", 90)
        executor.add_node(survey), executor.add_node(remover)
        wait(
            lambda: survey.listener.lineup and ("request", "/site/a/gne/remove") in used(remover), "the tools"
        )
        assert ("subscribe", "/site/z/gne/parcel/a") in used(players[0])
        for node in players:
            assert not denied(rights[f"/site/players/{node.config.player.name}"], node)
        assert not denied(rights["/site/monitor"], *watchers, survey)
        assert not denied(rights["/site/operator"], *watchers, survey, remover)
    survey.destroy_node(), remover.destroy_node()


@pytest.mark.parametrize("scenario", ["charging", "formation"])
def test_an_open_fleets_policy_grants_what_a_robots_nodes_use(tmp_path, monkeypatch, scenario):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    text = shipped()[scenario].read_text() + "fleet: {lease: 6, absent: release}\n"
    (tmp_path / "open.yaml").write_text(text)
    files = split(game := load(tmp_path / "open.yaml"), tmp_path / "files", secure_in="/site")
    rights, robot, nodes = granted(files.policy), load_robot(files.players["robot_1"]), []

    def build():
        parts = ("player", "bridge", "simulator")
        nodes.extend(robot_nodes([robot], parts, ["--ros-args", "-r", "__ns:=/site"]))
        return nodes

    with running(build), closing(Probe("/site", game.players, scenario, is_open=True)) as probe:
        assert not denied(rights["/site/players/robot_1"], *nodes[:2])
        assert not denied(rights["/site/drivers/robot_1"], nodes[2])
        assert not denied(rights["/site/operator"], probe._node)


def test_a_newcomer_changes_nobodys_rights_and_gets_no_more_than_a_member(tmp_path):
    before, after, alone = (
        granted(split(opened(names), tmp_path / names, secure_in="/site").policy)
        for names in ("abc", "zabc", "z")
    )
    assert all(after[enclave] == rights for enclave, rights in before.items())
    assert all(alone[enclave] == before[enclave] for enclave in ("/site/operator", "/site/monitor"))
    fleet_wide = {f"/site/gne/{topic}" for topic in ("presence", "presence_large", "members", "lineup")}
    outputs = {name for right, name in alone["/site/players/z"] if right != "subscribe"}
    assert {name for name in outputs - SHARED if not name.startswith("/site/z/")} == fleet_wide
    assert [e for e in after if allows(after[e], "request", "/site/a/gne/remove")] == ["/site/operator"]
    assert not allows(after["/site/players/a"], "subscribe", "/site/b/gne/parcel/c")
    assert not allows(after["/site/players/a"], "subscribe", "/site/c/gne/decision")


def test_split_replaces_its_own_policy_and_no_edited_one(tmp_path, capsys):
    policy = tmp_path / "fleet-policy.xml"
    for namespace in ("one", "two"):
        assert main(["split", "harker", str(tmp_path), "--policy", namespace]) == 0
    assert "/two/players/p1" in granted(policy)
    assert main(["split", "harker", str(tmp_path)]) == 0
    assert "Left from an earlier split, and not of this game: fleet-policy.xml" in capsys.readouterr().out
    policy.write_text(policy.read_text().replace("/clock", "/time"))
    assert main(["split", "harker", str(tmp_path), "--policy", "two"]) == 2
    assert "was edited since" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("namespace", "words"), [("a<b", "ROS cannot use '/a<b'"), ("x" * 60, "64 characters")]
)
def test_a_namespace_that_cannot_be_secured_is_refused(tmp_path, capsys, namespace, words):
    assert main(["split", "harker", str(tmp_path), "--policy", namespace]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_security_that_cannot_be_had_ends_the_command_with_a_reason(tmp_path):
    """The enclave's folder is empty, so a middleware that has plug-ins refuses too."""
    (tmp_path / "enclaves/site/monitor").mkdir(parents=True)
    secure = {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Enforce"}
    done = gne("status", "--enclave", "/site/monitor", ROS_SECURITY_KEYSTORE=str(tmp_path), **secure)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    wheels = "fastrtps" in os.environ["RMW_IMPLEMENTATION"] and any(distributions(name="ros-rclpy"))
    assert ("has no security plug-ins" if wheels else "Security is on") in done.stderr


def test_an_enclave_reaches_ros_and_one_that_is_not_enforced_gets_a_warning(rig):
    fleet = rig.fleet(sharing())
    command = [*GNE, "player", fleet.files.players["a"], "--enclave", "/site/players/a"]
    rig.supervisor.start("a", [*map(str, command), "--ros-args", "-r", f"__ns:={fleet.namespace}"])
    node = ("gne_player", f"{fleet.namespace}/a", "/site/players/a")
    rig.wait(lambda: node in rig.node.get_node_names_and_namespaces_with_enclaves(), "the enclave")
    assert "not enforced without ROS_SECURITY_ENABLE=true" in rig.supervisor.log("a")
