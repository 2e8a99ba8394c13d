"""An operator's node: prints a line of JSON for each equilibrium, and whenever players appear or vanish."""

import json
import sys

import rclpy

from gne_ros.msg import Equilibrium
from gne_ros.nodes.wire import LATCHED


def say(**fields):
    print(json.dumps(fields), flush=True)


def hear(message):
    say(player=message.sender, epoch=message.epoch, x=list(message.x), prices=list(message.prices))


def main(players):
    rclpy.init()
    node = rclpy.create_node("operator")
    topics = {name: f"/{name}/gne/equilibrium" for name in players}
    for topic in topics.values():
        node.create_subscription(Equilibrium, topic, hear, LATCHED)
    known = None
    while True:
        present = [name for name, topic in topics.items() if node.count_publishers(topic)]
        if present != known:
            say(present=present)
            known = present
        rclpy.spin_once(node, timeout_sec=0.2)


if __name__ == "__main__":
    main(sys.argv[1:])
