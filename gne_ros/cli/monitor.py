"""Run the node that logs, publishes and records a fleet's progress."""

import argparse
from pathlib import Path

from gne_ros.cli.enclave import add_enclave


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the monitor's file, from `gne split`")
    parser.add_argument("--output", type=Path, metavar="DIR", help="record the run in this folder")
    parser.add_argument(
        "--exit-on-convergence",
        action="store_true",
        help="exit once the file's players have ended an epoch: with code 0 if it converged, else 1",
    )
    add_enclave(parser)
    parser.epilog = "ROS arguments may follow: --ros-args -r __ns:=/my_fleet"
    parser.set_defaults(takes_ros_args=True)


def main(args: argparse.Namespace) -> int:
    from gne_ros.nodes import require_ros
    from gne_ros.scenario.parts import load_monitor

    topology = load_monitor(args.file)
    require_ros()
    from gne_ros.nodes.monitor import MonitorNode
    from gne_ros.nodes.open_monitor import monitor_node
    from gne_ros.nodes.robots import markers
    from gne_ros.nodes.spin import spin

    def build() -> list[MonitorNode]:
        monitor = monitor_node(topology, args.output, args.exit_on_convergence)
        markers.attach(monitor, args.file)
        return [monitor]

    return spin(build, args.ros_args)
