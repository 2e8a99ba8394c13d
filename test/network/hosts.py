"""Separate hosts on one machine: network namespaces joined by a bridge, with a radio that can be made bad.

The bridge has a namespace of its own, so the machine's network is neither changed nor reachable. Unless it
is asked for, multicast does not get through, as on many access points; nodes then meet through the shipped
static-peers settings.
"""

import os
import re
import shutil
import signal
import subprocess
import uuid
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from gne_ros.scenario.shipped import config_dir

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
CYCLONE = os.environ.get("RMW_IMPLEMENTATION") == "rmw_cyclonedds_cpp"


def shipped(name):
    """One of the shipped settings, for the middleware under test."""
    return config_dir() / "dds" / f"{'cyclone_' * CYCLONE}{name}.xml"


def call(*command, stdin=None):
    return subprocess.run(command, input=stdin, capture_output=True, text=True, check=True).stdout


def readdress(namespace, address):
    """Give a host's radio this address in place of its own. With None, switch the radio off."""
    call("ip", "-n", namespace, "address", "flush", "dev", "wlan0")
    call("ip", "-n", namespace, "link", "set", "wlan0", "up" if address else "down")
    if address:
        call("ip", "-n", namespace, "address", "add", f"{address}/24", "dev", "wlan0")


class Network:
    """Hosts by name. Make one with `network`."""

    def __init__(self, names, folder, cleanup, multicast):
        self._multicast = multicast
        self._folder = Path(folder)
        self._cleanup = cleanup
        self._prefix = f"gne-{uuid.uuid4().hex[:8]}"
        self.addresses = {name: f"192.0.2.{number}" for number, name in enumerate(names, 1)}
        self.profile = self._folder / "peers.xml"
        self._loss = 0
        self._cut_off = set()

    def namespace(self, host):
        return f"{self._prefix}-{host}"

    def start(self, host, command, profile=None, **options):
        """Start a process on a host; it is killed with the network. Its output goes to `log(host)`."""
        env = {
            **options.pop("env", os.environ),
            **dict.fromkeys(PROFILE_VARIABLES, str(profile or self.profile)),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        }
        with (self._folder / f"{host}.log").open("a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            process = subprocess.Popen(
                ["ip", "netns", "exec", self.namespace(host), *map(str, command)], env=env, **options
            )
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)
        return process

    def log(self, host):
        path = self._folder / f"{host}.log"
        return path.read_text() if path.exists() else ""

    def lose(self, percent):
        """Drop this share (0 to 99) of the IP packets that arrive at each host from another."""
        self._loss = percent
        self._filter()

    def partition(self, *hosts):
        """Cut these hosts off from the rest. They still reach each other."""
        self._cut_off = set(hosts)
        self._filter()

    def heal(self):
        self.partition()

    def packets(self):
        """Count the arrivals since the faults last changed: `multicast`, `lost` at random, `passed`."""
        total = Counter()
        for host in self.addresses:
            rules = call("ip", "netns", "exec", self.namespace(host), "nft", "list", "table", "ip", "radio")
            counts = map(int, re.findall(r"counter packets (\d+)", rules))
            total.update(dict(zip(("multicast", "lost", "passed"), counts, strict=True)))
        return total

    def _filter(self):
        for host in self.addresses:
            side = host in self._cut_off
            beyond = [address for name, address in self.addresses.items() if (name in self._cut_off) != side]
            rules = [
                'iifname "lo" accept',
                f"ip daddr 224.0.0.0/4 counter {'accept' if self._multicast else 'drop'}",
                *(f"ip saddr {address} drop" for address in beyond),
                f"numgen random mod 100 < {self._loss} counter drop",
                "counter accept",
            ]
            # Before reassembly (priority -400), so that every fragment runs the risk.
            chain = "\n".join(["type filter hook prerouting priority -450", *rules])
            script = f"flush ruleset\ntable ip radio {{\nchain arriving {{\n{chain}\n}}\n}}\n"
            call("ip", "netns", "exec", self.namespace(host), "nft", "-f", "-", stdin=script)

    def _add_namespace(self, namespace):
        call("ip", "netns", "add", namespace)
        self._cleanup.callback(self._remove_namespace, namespace)

    @staticmethod
    def _remove_namespace(namespace):
        for pid in call("ip", "netns", "pids", namespace).split():  # children of what `start` started
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)
        call("ip", "netns", "delete", namespace)

    def _build(self):
        switch = self._prefix
        self._add_namespace(switch)
        # A bridge that snoops sends multicast of its own, which would be counted.
        call("ip", "-n", switch, "link", "add", "air", "up", "type", "bridge", "mcast_snooping", "0")
        for number, (host, address) in enumerate(self.addresses.items()):
            inside, port = self.namespace(host), f"port{number}"
            self._add_namespace(inside)
            call("ip", "-n", switch, "link", "add", port, "type", "veth", "peer", "wlan0", "netns", inside)
            call("ip", "-n", switch, "link", "set", port, "master", "air", "up")
            call("ip", "-n", inside, "address", "add", f"{address}/24", "dev", "wlan0")
            for device in ("lo", "wlan0"):
                call("ip", "-n", inside, "link", "set", device, "up")
        self._filter()
        line, end = "<locator><udpv4><address>{}</address></udpv4></locator>", "</initialPeersList>"
        if CYCLONE:
            line, end = '<Peer address="{}"/>', "</Peers>"
        peers = "".join(map(line.format, self.addresses.values()))
        self.profile.write_text(shipped("static_peers").read_text().replace(end, peers + end))


@contextmanager
def network(names, folder, multicast=False):
    """Give each name a host, with logs in `folder`. Skips the test where that cannot be done."""
    for tool, package in (("ip", "iproute2"), ("nft", "nftables")):
        if not shutil.which(tool):
            pytest.skip(f"network namespaces need `{tool}`, from the package {package}")
    with ExitStack() as cleanup:
        hosts = Network(names, folder, cleanup, multicast)
        try:
            hosts._build()
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here (root is needed): {error.stderr.strip()}")
        yield hosts
