"""An operator's test with the kit, during which the robot ant gets a new address. It runs on a host."""

import json
import os
import subprocess
import sys
import time

import pytest
from network.hosts import readdress

from gne_ros.testing.fleet import Fleet

NEW_ADDRESS = "192.0.2.99"  # no list of peers has it


def main(scenario, ants_host):
    with Fleet(scenario, onboard=["ant", "bee"], timeout=60) as fleet:
        ant, bee = fleet.robots.values()

        def drawing(watts):
            """What is reserved for a robot falls only when its driver confirms."""
            found = [(robot.setpoint.last, float(robot.figures["reserved"])) for robot in (ant, bee)]
            return found == [pytest.approx((watts, watts), abs=1)] * 2

        fleet.wait_for_commit()
        fleet.change("ant", {"bound.slot_0": 150})
        fleet.wait_until(lambda: drawing(75), "the live change to take effect")
        before, moved = fleet.wait_for_commit()["ant"], time.monotonic()

        readdress(ants_host, NEW_ADDRESS)
        fleet.wait_until(lambda: ant.equilibrium is not before, "ant's commit from its new address")
        after = ant.equilibrium
        assert (after.session, after.epoch, after.revision) == (before.session, before.epoch, before.revision)
        assert list(after.x) == list(before.x)
        back = time.monotonic()
        fleet.wait_until(lambda: ant.setpoint.between(back), "ant's setpoint")
        assert all(watts == pytest.approx(75, abs=1) for watts in ant.setpoint.between(moved))

        fleet.change("ant", {"bound.slot_1": 400})
        assert fleet.wait_for_commit()["bee"].bounds == pytest.approx([150, 400])
        fleet.set_site_limit(130)
        fleet.wait_until(lambda: drawing(65), "the cut")

        if os.environ.get("ROS_DISCOVERY_SERVER"):
            printed = subprocess.check_output([sys.executable, "-m", "gne_ros", "status", "--json"])
            states = {name: player["state"] for name, player in json.loads(printed)["players"].items()}
            assert states == {"ant": "converged", "bee": "converged"}


if __name__ == "__main__":
    main(*sys.argv[1:])
