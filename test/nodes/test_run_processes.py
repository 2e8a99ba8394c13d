"""`gne run` as a guest on the machine: loopback only, no collisions, nothing left behind."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from rig import EXPECTED, GNE, distance, gne, sharing, wait_for

from gne_ros import Steps, save
from gne_ros.bringup.loopback import Loopback
from gne_ros.record import reader


@contextmanager
def endless_run(folder, prefix=(), **environment):
    """Yields a run that is well under way, and all of its descendants."""
    game = sharing(method="forward_backward", steps=Steps(1e-7, 1e-7, 1e-7), max_rounds=1e9, max_rate=50)
    save(game, folder / "game.yaml")
    (folder / "tmp").mkdir()
    process = subprocess.Popen(
        [
            *prefix,
            *GNE,
            "run",
            folder / "game.yaml",
            "--processes",
            "2",
            "--json",
            "--output",
            folder / "out",
        ],
        env=os.environ | {"TMPDIR": str(folder / "tmp"), "HOME": str(folder / "tmp")} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )

    def under_way():
        assert process.poll() is None, process.communicate()
        return any(len(path.read_text().splitlines()) > 5 for path in folder.glob("out/*/progress.csv"))

    with process:
        try:
            wait_for(under_way, "the first rounds")
            yield process, psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.faults
def test_nothing_is_left_behind(tmp_path, how):
    with endless_run(tmp_path) as (run, children):
        assert sum("player" in child.cmdline() for child in children) == 2
        mapped = {area.path for process in children for area in process.memory_maps()}
        assert not [path for path in mapped if path.startswith("/dev/shm/") and "lttng" not in path]
        os.killpg(run.pid, how)  # as a terminal sends Ctrl-C
        out, errors = run.communicate(timeout=60)
    if how == signal.SIGKILL:
        wait_for(lambda: not any(map(alive, children)), "the end of the children")
    else:
        assert (run.returncode, out, errors) == (130, "", "gne: interrupted\n")
    assert not any(map(alive, children))
    assert not list((tmp_path / "tmp").iterdir())
    assert len(reader.read(*reader.find(tmp_path / "out")).rounds) >= 5


def test_a_run_stays_on_loopback_whatever_the_environment_says(tmp_path):
    """In a network namespace of its own, so that a failure reaches no real network."""
    isolated = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    try:
        subprocess.run([*isolated, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("network namespaces cannot be made here")
    settings = [
        "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
        "ROS_STATIC_PEERS=127.0.0.9",
        "ROS_DISCOVERY_SERVER=127.0.0.9:11811",
        "ROS_DOMAIN_ID=0",
        "RMW_IMPLEMENTATION=rmw_cyclonedds_cpp",
        "FASTDDS_BUILTIN_TRANSPORTS=LARGE_DATA",
        "FASTDDS_DEFAULT_PROFILES_FILE=",
        "FASTRTPS_DEFAULT_PROFILES_FILE=",
    ]
    with endless_run(tmp_path, [*isolated, "env", *settings]) as (run, _):
        tables = {kind: Path(f"/proc/{run.pid}/net/{kind}") for kind in ("udp", "tcp", "udp6", "tcp6")}
        bound = {
            (kind, line.split()[1].split(":")[0])
            for kind, path in tables.items()
            if path.exists()
            for line in path.read_text().splitlines()[1:]
        }
    assert bound == {("udp", "0100007F")}  # 127.0.0.1


def test_two_runs_of_one_game_do_not_meet():
    runs = [
        subprocess.Popen([*GNE, "run", "river_basin", "--json", *more], stdout=subprocess.PIPE)
        for more in (["--processes", "1"], ["--processes", "2"])
    ]
    for run in runs:
        found = json.loads(run.communicate(timeout=120)[0])
        assert distance(found["decisions"], EXPECTED["river_basin"]["decisions"]) < 1e-5


def test_a_domain_in_use_is_passed_over():
    with Loopback() as first, Loopback() as second, socket.socket(type=socket.SOCK_DGRAM) as other_ros:
        assert first.domain != second.domain
        other_ros.bind(("127.0.0.1", 7400 + 250 * first.domain + 12))
        first.close()
        with Loopback() as third:
            assert third.domain not in (first.domain, second.domain)


@pytest.mark.parametrize(
    ("installed", "asked", "chosen"),
    [
        ("fastrtps cyclonedds", "rmw_cyclonedds_cpp", "rmw_cyclonedds_cpp"),
        ("fastrtps cyclonedds", "", "rmw_fastrtps_cpp"),
        ("fastrtps", "rmw_cyclonedds_cpp", "rmw_fastrtps_cpp"),
        ("cyclonedds zenoh", "rmw_zenoh_cpp", "rmw_cyclonedds_cpp"),
    ],
)
def test_a_run_takes_a_middleware_that_is_installed_and_confines_it(tmp_path, installed, asked, chosen):
    for name in installed.split():
        (tmp_path / f"librmw_{name}_cpp.so").touch()
    users = {"LD_LIBRARY_PATH": str(tmp_path), "RMW_IMPLEMENTATION": asked, "CYCLONEDDS_URI": "radio.xml"}
    with Loopback() as loopback:
        environment = loopback.environment(users)
    assert environment["RMW_IMPLEMENTATION"] == chosen
    cyclone = ElementTree.parse(environment["CYCLONEDDS_URI"])
    places = [*cyclone.iterfind(".//{*}NetworkInterface"), *cyclone.iterfind(".//{*}Peer")]
    assert [place.get("address") for place in places] == ["127.0.0.1"] * 2


def test_a_terminal_shows_progress(tmp_path):
    save(sharing(max_rate=8), tmp_path / "game.yaml")  # the solve outlasts the monitor's discovery
    screen, terminal = pty.openpty()
    command = [*GNE, "run", tmp_path / "game.yaml", "--processes", "1"]
    with subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError), open(screen, "rb", buffering=0) as lines:
            while more := lines.read(4096):
                shown += more
    assert run.returncode == 0
    progress, _, table = shown.decode().rpartition("\033[K")
    assert "of 3 players are up" in progress
    assert "KKT residual" in progress
    assert "converged after" in table


@pytest.mark.parametrize(
    ("missing", "cause"), [("rclpy", "needs ROS 2"), ("gne_ros.srv", "messages of gne_ros are not built")]
)
def test_what_is_missing_is_said_plainly(missing, cause):
    code = f"import sys; sys.modules[{missing!r}] = None; from gne_ros.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-P", "-c", code, "run", "harker"], capture_output=True, text=True)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "make setup" in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--processes", "0"], "--processes"),
        (["--patience", "nan"], "--patience"),
        (["--output", __file__], "test_run_processes.py"),
    ],
)
def test_bad_flags_are_refused(words, cause):
    done = gne("run", "harker", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
