"""Totals that travel with the prices: the spelled-out game's equilibrium, and nothing else shows."""

from dataclasses import replace

import numpy as np
import pytest
from core.test_protocol import Fleet

from benchmarks.random_games import flat
from benchmarks.total_games import KINDS, draw
from gne_ros import (
    Ball,
    Box,
    Constraint,
    Faults,
    Game,
    InputError,
    Noise,
    Player,
    PythonCost,
    QuadraticCost,
    Solver,
    Total,
    simulate,
    solve,
)
from gne_ros.methods.auto.tuner import Tuner
from gne_ros.models import charging
from gne_ros.protocol.messages import Decision, Equilibrium, PlayerStatus

CROWDED = QuadraticCost(2, -12, {"load": 1})


def five(cost=CROWDED, bound=100, within=None, **settings):
    """Unless the row binds, 2 x - 12 + 4 x = 0."""
    players = [Player(name, 1, cost, within or Box(0, 5), {"row": 1}, adds={"load": 1}) for name in "abcde"]
    return Game(players, [Constraint("row", "max", bound)], **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_twenty_players_reach_the_spelled_out_games_equilibrium_in_twice_its_rounds(kind):
    seed = KINDS.index(kind)
    drawn = draw(kind, seed, 20, ("ring", "path", "star")[seed % 3])
    (x, prices), result = drawn.equilibrium(), solve(drawn.game, max_rounds=1500)
    assert result.converged and flat(result) == pytest.approx(x, abs=1e-5)
    assert list(result.multipliers.values()) == pytest.approx(prices, abs=1e-3, rel=1e-5)
    assert list(result.use.values()) == pytest.approx(drawn.A @ flat(result), abs=1e-11)
    assert result.rounds <= 2 * solve(drawn.spelled, max_rounds=result.rounds).rounds


@pytest.mark.parametrize("graph", ["ring", "star"])
def test_a_steep_price_finds_the_narrow_range_of_the_one_player_between_its_bounds(graph):
    """Player k's slope is x - 0.5 + weight (sum - 18.5 - k / 2). So five take 4, and p4 is left with 0.5."""
    weight, targets = 1e4, [18.5 + k / 2 for k in range(10)]
    costs = [QuadraticCost(1 + weight, -0.5 - weight * target, {"load": weight}) for target in targets]
    players = [Player(f"p{k}", 1, cost, Box(0, 4), adds={"load": 1}) for k, cost in enumerate(costs)]
    result = solve(Game(players, multiplier_graph=graph), max_rounds=300)
    assert result.converged and flat(result) == pytest.approx([0] * 4 + [0.5] + [4] * 5, abs=1e-5)


def test_a_large_player_whose_curvature_the_total_outweighs_is_not_taken_for_a_rotation():
    """Q - E B is negative for the last, though the game is strongly monotone."""
    sizes, weight, x = np.array([1.0, 1.0, 2.0]), 200.0, np.array([1.0, 2.0, 3.0])
    J = weight * (np.outer(sizes, sizes) - np.diag(sizes**2))
    J += np.eye(3) * (1 - np.linalg.eigvalsh(J)[0])
    assert J[-1, -1] < weight * sizes[-1] ** 2
    costs = [QuadraticCost(J[k, k], -J[k] @ x, {"load": weight * sizes[k]}) for k in range(3)]
    game = Game([Player(f"p{k}", 1, cost, adds={"load": sizes[k]}) for k, cost in enumerate(costs)])
    result = solve(game, max_rounds=200)
    assert result.converged and flat(result) == pytest.approx(x, abs=1e-5)


def within_twice(game, x, error=1e-5):
    result = solve(game, max_rounds=1000)
    assert result.converged and flat(result) == pytest.approx(np.ravel(x), abs=error)
    assert result.rounds <= 2 * solve(game.with_true_totals(), max_rounds=result.rounds).rounds
    return result.rounds


@pytest.mark.parametrize(("kind", "seed"), [("following", 1002), ("steep_apart", 1029)])
def test_a_slow_probe_and_a_price_that_shows_progress_late_stay_within_twice(kind, seed):
    drawn = draw(kind, seed)
    within_twice(drawn.game, drawn.equilibrium()[0])


def test_a_far_origin_does_not_throw_the_first_prices():
    """Each is 2 from the origin at the row's price of 1. Far out, equal shares are far from the uses."""
    uses = np.random.default_rng(0).uniform(0, 1, (20, 2))

    def rounds(origin):
        costs = [QuadraticCost(2, -3.9 * (origin + 2) - use, {"load": 0.1}) for use in uses]
        players = [
            Player(f"p{k}", 2, cost, Box(origin, origin + 4), {"row": uses[k]}, adds={"load": 1})
            for k, cost in enumerate(costs)
        ]
        game = Game(players, [Constraint("row", "max", uses.sum() * (origin + 2))], "star")
        return within_twice(game, [origin + 2] * 40, 1e-4)

    assert rounds(1e3) <= rounds(0)


def test_portions_count_the_soft_directions_of_dense_costs():
    """Each follows the others by 1 in 19, and has the curvature 1.05 in one direction and 10 in the other."""
    rng, players = np.random.default_rng(0), []
    x = rng.normal(size=(20, 2))
    for k, angle in enumerate(rng.uniform(0, np.pi, 20)):
        stiff = np.array([np.cos(angle), np.sin(angle)])
        Q = 1.05 * np.eye(2) + 8.95 * np.outer(stiff, stiff)
        cost = QuadraticCost(Q, (x.sum(0) - x[k]) / 19 - Q @ x[k], {"all": -1 / 19})
        players.append(Player(f"p{k}", 2, cost, adds={"all": 1}))
    within_twice(Game(players, multiplier_graph="star"), x)


def test_a_probe_of_the_tree_form_does_not_speak_for_the_damped_edge_form(monkeypatch):
    """The total does not see the direction (1, -1), which is soft. Damping then hides a move along it."""
    review, reviews = Tuner._review, []

    def leave_the_tree(tuner, *survey):
        reviews.append(review(tuner, *survey))
        tuner._on_tree &= len(reviews) < 2
        return reviews[-1]

    monkeypatch.setattr(Tuner, "_review", leave_the_tree)
    soft, move, x = 1e-4, np.array([1e-3, -1e-3]), np.random.default_rng(0).normal(size=(6, 2))
    own = np.array([[1, 1 - soft], [1 - soft, 1]])
    costs = [QuadraticCost(own + 1, -own @ goal - x.sum(), {"sum": [[1], [1]]}) for goal in x]
    fleet = Fleet(Game([Player(f"p{k}", 2, cost, adds={"sum": [[1, 1]]}) for k, cost in enumerate(costs)]))
    assert fleet.committed() == pytest.approx(x.ravel(), abs=1e-5)
    fleet.change("p0", {"cost.c": (costs[0].c - soft * move).tolist()})
    x[0] += move
    assert fleet.committed() == pytest.approx(x.ravel(), abs=1e-5)


@pytest.mark.parametrize("kind", ["one_sided", "several", "python", "steep_capped"])
def test_the_fleet_takes_the_rounds_of_solve_and_outlasts_loss_and_restarts(kind):
    drawn = draw(kind, 1, 4)
    x, calm = drawn.equilibrium()[0], simulate(drawn.game)
    rough = simulate(drawn.game, Faults(loss=0.2, jitter=0.01, kills=2, duration=1, seed=3))
    assert calm.converged and rough.converged and rough.epochs > 1
    assert flat(calm) == pytest.approx(x, abs=1e-5) and flat(rough) == pytest.approx(x, abs=1e-5)
    if kind == "python":  # it runs on until only rounding is left, and that tips the last verdict
        early = drawn.game.with_solver(max_rounds=30)
        assert flat(simulate(early)) == pytest.approx(flat(solve(early)), abs=1e-6)
    else:
        assert calm.rounds == solve(drawn.game).rounds


def test_deliveries_for_each_robot_and_round_stay_flat():
    def deliveries(robots):
        fleet = Fleet(charging.random_game(robots))
        fleet.run(stop=lambda: len(fleet.sent) > 120 * robots)  # well past the set-up
        return fleet.deliveries / sum(isinstance(message, Decision) for message in fleet.sent)

    assert deliveries(72) <= 1.5 * deliveries(12)


def test_estimates_and_hidden_rows_show_nowhere():
    """Held to 1 each, the slope is 2 - 12 + 4."""
    fleet, seen = Fleet(five(bound=5)), []
    assert fleet.committed() == pytest.approx([1] * 5, abs=1e-5)
    for message in fleet.sent:
        if isinstance(message, Equilibrium):
            assert message.rows == ["row"]
            assert np.r_[message.prices, message.use, message.bounds] == pytest.approx([6, 5, 5], abs=1e-3)
        elif isinstance(message, PlayerStatus):
            assert len(message.x) == len(message.lam) == 1
            assert len(message.sample_x) == len(message.sample_lam) == len(message.sample_rounds)
        elif isinstance(message, Decision):
            assert len(message.x) == 1
    assert list(solve(five(), watch=seen.append).multipliers) == ["row"]
    assert {(p.decisions.shape, p.multipliers.shape, p.use.shape) for p in seen} == {((5,), (5, 1), (1,))}
    assert not five().interference_graph().edges


@pytest.mark.parametrize("run", [solve, simulate])
def test_only_the_games_own_rows_are_blamed(run):
    result = run(five(bound=4, within=Box(1, 5)))
    assert (result.status, result.rows_at_fault) == ("infeasible", ("row",))
    assert result.detail.endswith("can meet row")


@pytest.mark.parametrize(("run", "given"), [(simulate, "gradient"), (solve, "value")])
def test_a_python_cost_is_called_only_within_the_others_range(run, given):
    """2 x - 10 + sqrt(4 x) is zero at x = 5 + 1/2 - sqrt(21)/2."""
    seen = []

    def root(others):
        seen.append(others["load"][0])
        return np.sqrt(others["load"])

    functions = {"gradient": lambda x, o: 2 * x - 10 + root(o), "value": lambda x, o: x @ (x - 10 + root(o))}
    cost = PythonCost(**{given: functions[given]}, depends_on=["load"])
    result = run(five(cost, within=Box(0, 3.3)))
    assert result.converged and flat(result) == pytest.approx([5.5 - 21**0.5 / 2] * 5, abs=1e-5)
    assert min(seen) >= 0 and max(seen) <= 4 * 3.3


def test_a_set_may_not_outgrow_the_range_that_a_python_cost_relies_on():
    fleet = Fleet(five(PythonCost(lambda x, others: 2 * x - 12 + others["load"], depends_on=["load"])))
    with pytest.raises(InputError, match=r"set: this lets the player add more or less to load"):
        fleet.change("a", {"set.upper": 6})
    fleet.change("a", {"set.upper": 1})
    assert fleet.committed() == pytest.approx([1] + [2.2] * 4, abs=1e-5)


def test_live_changes():
    """With y for each of the others, their slope is 5 y - 12 + a's part."""
    fleet = Fleet(five())
    for change, x, y in (
        ({"cost.coupling.load": 0}, 5, 1.4),
        ({"adds.load": 2}, 5, 0.4),
        ({"adds.load": 0, "cost.coupling.load": 1}, 1.2, 2.4),
        ({"bound.row": 5, "adds.load": 1}, 1, 1),
    ):
        fleet.change("a", change)
        assert fleet.committed() == pytest.approx([x] + [y] * 4, abs=1e-5)
    with pytest.raises(InputError, match=r"adds.laod: there is no total named 'laod'"):
        fleet.change("a", {"adds.laod": 1})
    with pytest.raises(InputError, match=r"adds.load: expected a 1 x 1 matrix"):
        fleet.change("a", {"adds.load": [1, 2]})


@pytest.mark.parametrize("run", [solve, simulate])
def test_a_player_that_feels_the_total_more_than_its_own_decision(run):
    """Q - E B is negative for a. Its slope is x - 8 + 1.5 (3 y), and the others' is 10 y - 10."""
    soft = Player("a", 1, QuadraticCost(1, -8, {"load": 1.5}), adds={"load": 1})
    stiff = [Player(name, 1, QuadraticCost(10, -10), adds={"load": 1}) for name in "bcd"]
    result = run(Game([soft, *stiff]))
    assert result.converged and flat(result) == pytest.approx([3.5, 1, 1, 1], abs=1e-5)


def test_a_cost_that_is_not_convex_is_still_refused():
    result = solve(five(QuadraticCost(-0.5, 0, {"load": -1})))
    assert result.status == "failed" and "not convex" in result.detail


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_totals_unit_does_not_matter(unit):
    players = [Player(j, 1, QuadraticCost(2, -12, {"load": 1 / unit}), adds={"load": unit}) for j in "abcde"]
    result = solve(Game(players), absolute_tolerance=1e-8)
    assert result.converged and flat(result) == pytest.approx([2] * 5, abs=1e-8)


def test_robots_on_a_map_are_drawn_to_their_centre():
    """(x - goal) + (x - the mean of the four others) is zero at 4/9 of the goal's offset."""
    offsets, origin = np.arange(-2.0, 3) * 9, 5e6
    players = [
        Player(f"p{k}", 1, QuadraticCost(2, -origin - d, {"all": -0.25}), start=origin + d, adds={"all": 1})
        for k, d in enumerate(offsets)
    ]
    result = solve(Game(players))
    assert result.converged and flat(result) - origin == pytest.approx(offsets * 4 / 9, abs=5e-4)


@pytest.mark.parametrize("run", [solve, simulate])
def test_a_set_that_is_no_box(run):
    cost = QuadraticCost(2, [-30, -40], {"load": 1})
    result = run(Game([Player(name, 2, cost, Ball(5), adds={"load": 1}) for name in "abc"]))
    assert result.converged and flat(result) == pytest.approx([3, 4] * 3, abs=1e-5)


def test_noise_and_a_stated_slope():
    noisy = solve(five(solver=Solver(noise=Noise(0.5))))
    assert noisy.converged and flat(noisy) == pytest.approx([2] * 5, abs=0.1)
    game = five(totals={"load": Total(1, slope=0.4)})
    assert game.player_config("a").totals["load"].slope == 0.4
    assert flat(solve(game)) == pytest.approx([2] * 5, abs=1e-5)


@pytest.mark.parametrize("run", [solve, simulate])
def test_the_papers_methods_read_the_players_one_by_one(run):
    game = five().with_solver(method="forward_backward")
    assert list(game.player_config("a").reads) == list("bcde") and not game.player_config("a").totals
    assert flat(run(game)) == pytest.approx([2] * 5, abs=1e-5)


def test_the_papers_methods_refuse_a_python_cost_that_reads_a_total():
    with pytest.raises(InputError, match=r"solver.method: the Python cost of a reads the total load"):
        solve(five(PythonCost(lambda x, _: x, depends_on=["load"])), method="inertial")


def test_a_models_players_make_a_game_of_their_own():
    game = charging.random_game(4, 3)
    again = Game([replace(player) for player in game.players.values()], game.constraints)
    assert flat(solve(again)) == pytest.approx(flat(solve(game, method="forward_backward")), abs=2e-4)


def test_a_direction_that_is_slow_by_way_of_a_total_is_not_taken_for_the_end():
    """Each follows the others' mean, and is barely held to its goal: all start the same way off."""
    count, hold = 20, 1e-5
    x = 3 + np.random.default_rng(0).normal(size=count)
    c = (x.sum() - x) / (count - 1) - (1 + hold) * x
    coupling = {"all": -1 / (count - 1)}
    players = [
        Player(f"p{k}", 1, QuadraticCost(1 + hold, c[k], coupling), start=x[k] + 1e-3, adds={"all": 1})
        for k in range(count)
    ]
    result = solve(Game(players), max_rounds=300)
    assert not result.converged or flat(result) == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("run", [solve, simulate])
def test_beside_a_local_row(run):
    """a and c are held to 1 each. The rest have the slope 4 y - 12 + 2, and a has 2 - 12 + 8.5."""
    players = [
        Player(j, 1, CROWDED, uses={"lift": 1} if j in "ac" else {}, adds={"load": 1}) for j in "abcde"
    ]
    result = run(Game(players, [Constraint("lift", "max", 2, "users")]))
    assert result.converged and flat(result) == pytest.approx([1, 2.5, 1, 2.5, 2.5], abs=1e-5)
    assert result.multipliers == pytest.approx({"lift": 1.5}, abs=1e-4)


def penalised(weight, within, size=1, **settings):
    """Six players pay (x - k)² / 2 and weight (sum - 21)² / 2 in each entry, and share the limit `cap`."""
    costs = [QuadraticCost(1 + weight, -k - 21 * weight, {"load": weight}) for k in range(6)]
    players = [Player(f"p{k}", size, c, within, {"cap": 1}, adds={"load": 1}) for k, c in enumerate(costs)]
    return Game(players, [Constraint("cap", "max", [settings.pop("cap", 99)] * size)], **settings)


@pytest.mark.parametrize("run", [solve, simulate])
def test_a_row_that_a_steep_total_carries_has_its_own_price_and_can_be_blamed(run):
    """Under a cap of 18 each takes k + 1/2, and the price is what is left of the penalty's 3 weight."""
    game = penalised(1000, Box(0, 9), cap=18)
    assert game.player_config("p0").totals["load"].carries
    result = run(game)
    assert result.converged and flat(result) == pytest.approx(np.arange(6) + 0.5, abs=1e-5)
    assert list(result.multipliers.values()) == pytest.approx([2999.5], abs=0.05)
    assert run(penalised(1000, Box(4, 9), cap=18)).rows_at_fault == tuple(result.multipliers)


def test_a_short_way_is_not_hidden_by_the_damping_of_a_steep_total():
    """p5 is pressed against its bound, and then wants to be just inside it. All share what the sum lacks."""
    weight, wishes = 1e5, np.array([0, 1, 2, 3, 4, 8.5996])
    fleet = Fleet(penalised(weight, Box(0, 9), multiplier_graph="complete"))
    fleet.committed()
    for wish in (1e5, 2e5, wishes[5]):
        fleet.change("p5", {"cost.c": -wish - 21 * weight})
        x = fleet.committed()
    assert x == pytest.approx(wishes + weight * (21 - wishes.sum()) / (1 + 6 * weight), abs=1e-4)


def test_a_carried_rows_price_crosses_a_dead_zone():
    """All stay at their upper bound until the price nears 10,000. At 3, the slope is 6 + 12 - 10,000."""
    game = five(QuadraticCost(2, -1e4, {"load": 1}), bound=15)
    result = solve(game)
    assert result.converged and result.rounds <= 2 * solve(game.with_true_totals()).rounds
    assert result.multipliers == pytest.approx({"row": 9982}, abs=1e-2)
