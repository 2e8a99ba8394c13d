import time

from gne_ros.scenario.load import load

LIMIT = 1200.0


def test_eight_robots_charge_in_time_while_the_site_limit_is_halved(start_fleet):
    fleet = start_fleet(load("charging").with_solver(tolerance=1e-3))  # a watt in a kilowatt
    needs = fleet.game.settings
    fleet.wait_until(
        lambda: (fleet.load.last or 0) > 0.7 * LIMIT, "a load that the halved limit will not allow"
    )
    fleet.set_site_limit(LIMIT / 2)
    ended = fleet.wait_for_handover()

    def charged(name, by):
        return max(fleet.robots[name].charge.between(end=by), default=0) >= needs[name]["target"] - 0.01

    def over():
        late = time.monotonic() > fleet.first_slot + max(need["deadline"] for need in needs.values())
        return late or (all(charged(name, time.monotonic()) for name in needs) and fleet.load.last == 0)

    assert not all(charged(name, ended) for name in needs), "the cut came too late to matter"
    fleet.wait_until(over, "the last deadline", timeout=60 + fleet.timeout)

    assert max(fleet.load.between()) <= LIMIT
    assert max(fleet.load.between(start=ended)) <= LIMIT / 2
    for name, need in needs.items():
        assert charged(name, fleet.first_slot + need["deadline"]), f"{name} was late\n{fleet.describe()}"
        assert fleet.robots[name].charge.last < need["target"] + 0.05

    # What the batteries measured, in windows of half a second, with 3% for the meters' noise.
    for start in (ended + k / 2 for k in range(int(2 * (time.monotonic() - ended)))):
        least = [min(robot.power.between(start, start + 0.5), default=0) for robot in fleet.robots.values()]
        assert sum(least) <= 1.03 * LIMIT / 2
