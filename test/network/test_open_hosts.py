"""An open fleet of chargers on hosts of their own. Its views and results take many packets each."""

import os
import sys

from network.hosts import network
from nodes.rig import wait_for

from gne_ros import OpenFleet
from gne_ros.models.charging import random_model
from gne_ros.scenario.split import split


def test_a_newcomer_joins_under_loss_and_only_the_majority_of_a_partition_goes_on(tmp_path):
    model = random_model(4, 48, 0).opened("release")
    *founders, newcomer = names = [player.name for player in model.players]
    files = split(model.game("depot", fleet=OpenFleet(4, founders)), tmp_path / "files")
    with network(names, tmp_path) as net:

        def start(name):
            command = [sys.executable, "-P", "-m", "gne_ros", "player", files.players[name], "--lean"]
            net.start(name, command, env=os.environ | {"ROS_HOME": str(tmp_path / name)})

        def committed(members):
            def has(name):
                members_now, _, since = net.log(name).rpartition("members: ")[2].partition("\n")
                return members_now.split(";")[0] == ", ".join(members) and "converged" in since

            wait_for(
                lambda: all(map(has, members)), lambda: "\n".join(net.log(name)[-1500:] for name in names)
            )

        for name in founders:
            start(name)
        committed(founders)
        net.lose(10)
        start(newcomer)
        committed(names)
        net.lose(0)
        net.partition(names[0])
        committed(names[1:])
        wait_for(lambda: "no majority of the 4 members" in net.log(names[0]), lambda: net.log(names[0]))
        assert "absent: robot_1 (release)" in net.log(newcomer)
        net.heal()
        committed(names)
