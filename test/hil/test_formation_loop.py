import math

import numpy as np
from scipy.optimize import LinearConstraint, minimize

RANGE, COHESION = 2.5, 0.1


def places(fleet, goals, positions):
    """Linked robots mind their distance alike, so the equilibrium is the minimum of one potential."""
    names = list(fleet.robots)
    weight, travel = (
        np.array([[fleet.game.settings[name][key]] for name in names]) for key in ("weight", "travel")
    )
    goal, position = (np.array([points[name] for name in names]) for points in (goals, positions))
    ring = np.roll(np.eye(len(names)), 1, axis=1) - np.eye(len(names))
    normals = [[math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)] for k in range(8)]

    def potential(flat):
        x = flat.reshape(-1, 2)
        return (weight * (x - goal) ** 2 + travel * (x - position) ** 2 + COHESION * (ring @ x) ** 2).sum()

    octagons = LinearConstraint(np.kron(ring, normals), ub=RANGE * math.cos(math.pi / 8))
    best = minimize(potential, np.zeros(goal.size), method="SLSQP", constraints=octagons, tol=1e-10)
    return dict(zip(names, best.x.reshape(-1, 2), strict=True))


def check_formation(fleet, expected):
    commit = fleet.wait_for_commit()
    fleet.wait_until(fleet.arrived, "the robots to arrive")
    for name, robot in fleet.robots.items():
        assert math.dist(commit[name].x, expected[name]) < 0.02
        assert math.dist(robot.goal.last, expected[name]) < 0.03
        assert math.dist(robot.position.last, expected[name]) < 0.1
    points = [own.x for own in commit.values()]
    assert max(map(math.dist, points, points[1:] + points[:1])) <= RANGE * (1 + 1e-5)


def test_six_robots_reach_their_formation_and_follow_a_goal_that_moves(start_fleet, pytestconfig):
    fleet = start_fleet("formation")
    fleet.wait_until(lambda: all(robot.position for robot in fleet.robots.values()), "odometry")
    goals = {name: settings["goal"] for name, settings in fleet.game.settings.items()}
    # A simulated robot may have set off before its first odometry is heard here.
    positions = {name: settings["position"] for name, settings in fleet.game.settings.items()}
    for name in (*pytestconfig.getoption("gne_real"), *pytestconfig.getoption("gne_onboard")):
        positions[name] = fleet.robots[name].position[0][1]
    first = places(fleet, goals, positions)
    check_formation(fleet, first)

    goals["robot_1"], positions["robot_1"] = [5.0, 3.0], fleet.robots["robot_1"].position.last
    fleet.set_goal("robot_1", goals["robot_1"])
    second = places(fleet, goals, positions)
    assert math.dist(first["robot_6"], second["robot_6"]) > 0.5  # its neighbour has to come along
    check_formation(fleet, second)
