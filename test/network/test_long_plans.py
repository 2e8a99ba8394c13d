"""Chargers whose messages need many packets, over a radio that loses many."""

import json
import sys
from pathlib import Path

import pytest
from core.test_protocol import Fleet
from network.hosts import network
from nodes.rig import wait_for

from benchmarks.radio import CASES, CHARGERS, change, committed, depot, start


def test_three_chargers_commit_what_a_perfect_network_gives(tmp_path):
    """The loss begins after discovery, which it would hold up for many seconds."""
    first, (slots, percent) = CHARGERS[0], min(CASES.items())
    with network(CHARGERS, tmp_path) as net:
        game, files = depot(tmp_path, slots)
        orders = start(net, files)
        net.start(first, [sys.executable, "-P", Path(__file__).with_name("watch_fleet.py"), first])
        calm = Fleet(game)
        calm.committed()
        calm.change(first, change(calm.configs[first], 2))
        calm.committed()
        expected = calm.machines[first].equilibrium

        committed(net, 1)
        net.lose(percent)
        print(2, file=orders, flush=True)
        assert committed(net, 2)[0] == expected.round
        packets = net.packets()
        assert packets["lost"] / packets.total() == pytest.approx(percent / 100, abs=0.05)

        def heard():
            events = (json.loads(line) for line in net.log(first).split("\n")[:-1] if line.startswith("{"))
            return [event["x"] for event in events if event.get("epoch") == 2]

        wait_for(heard, lambda: net.log(first))
        assert heard() == [expected.x.tolist()]
