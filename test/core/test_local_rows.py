"""Rows that only some players keep: the same equilibrium, and prices that go to nobody else."""

from dataclasses import replace

import numpy as np
import pytest
from core.small_games import distance, quadratic
from core.test_protocol import Fleet

from benchmarks.games import formation
from benchmarks.random_games import flat, random_game
from benchmarks.schedules import ALLOWED_ERROR
from gne_ros import Box, Constraint, Faults, Game, InputError, load, save, simulate, solve
from gne_ros.protocol.messages import Multiplier, PlayerStatus
from gne_ros.protocol.observer import Observer
from gne_ros.scenario.parts import load_player
from gne_ros.scenario.split import split


def with_among(game, among):
    return Game(
        game.players.values(), [replace(row, among=among) for row in game.constraints], game.multiplier_graph
    )


def sparse_draw(seed):
    """A random game in which each row has lost most of its users, and which zero change still satisfies."""
    draw, rng = random_game(8 * seed + seed % 2, most_players=5), np.random.default_rng(seed)
    inside = flat(solve(draw.game()))
    owners = np.repeat(range(len(draw.game().players)), [p.size for p in draw.game().players.values()])
    draw.A = draw.A * (rng.random((len(draw.A), owners.max() + 1)) < 0.5)[:, owners]
    draw.b = draw.A @ (0.9 * inside + 0.1 * flat(solve(draw.game(), max_rounds=1)))
    return draw


@pytest.mark.parametrize("seed", range(4))
def test_local_rows_leave_the_equilibrium_alone_through_loss_and_restarts(seed):
    draw = sparse_draw(seed)
    game = with_among(draw.game(), "users")
    for result in (solve(game), simulate(game, Faults(loss=0.1, kills=1, seed=seed))):
        assert result.converged
        assert draw.error(flat(result)) <= ALLOWED_ERROR


def crowd(seed, graph, among):
    """Twenty players under one site limit, and ten rows of two to five of them, anywhere on the graph."""
    rng, uses = np.random.default_rng(seed), [{"site": 1} for _ in range(20)]
    rows = [Constraint("site", "max", 70)]
    for k in range(10):
        users = rng.choice(20, rng.integers(2, 6), replace=False)
        rows.append(Constraint(f"r{k}", rng.choice(["max", "equal"]), 3.0 * len(users), among))
        for i in users:
            uses[i][f"r{k}"] = rng.uniform(0.5, 1.5)
    players = [
        quadratic(f"p{i}", rng.uniform(1, 3), -rng.uniform(8, 15), Box(0, 20), uses[i]) for i in range(20)
    ]
    return Game(players, rows, graph)


@pytest.mark.parametrize("graph", ["ring", "star"])
@pytest.mark.parametrize("seed", range(2))
def test_twenty_players_take_at_most_twice_the_rounds(seed, graph):
    local, spelled_out = (solve(crowd(seed, graph, among)) for among in ("users", None))
    assert local.converged and spelled_out.converged
    assert distance(flat(local), flat(spelled_out)) < 1e-5
    assert local.rounds <= 2 * spelled_out.rounds


def test_a_row_that_most_players_keep_is_not_strung_along_a_path():
    """The star's hub keeps no row, so all edges between the keepers are added ones."""
    rng, rows = np.random.default_rng(0), [Constraint(f"r{k}", "max", 30) for k in range(6)]
    uses = [{row.name: rng.uniform(0.5, 1.5) for row in rows} if i else {} for i in range(20)]
    players = [
        quadratic(f"p{i}", rng.uniform(1, 3), -rng.uniform(2, 10), Box(0, 5), uses[i]) for i in range(20)
    ]
    plain = Game(players, rows, "star")
    local, spelled_out = solve(with_among(plain, "users")), solve(plain)
    assert local.converged and local.rounds <= 2 * spelled_out.rounds


def test_a_chain_of_shared_rows_on_a_star():
    """Twenty players who all want 0 must stand 1 apart. Each price has to grow far, and cross the hub."""
    rows, uses = [Constraint(f"r{k}", "min", 1) for k in range(19)], [{} for _ in range(20)]
    for k, row in enumerate(rows):
        uses[k][row.name], uses[k + 1][row.name] = -1, 1
    players = [quadratic(f"p{i}", 1, 0, Box(-50, 50), uses[i]) for i in range(20)]
    result = solve(Game(players, rows, "star"), max_rounds=3000)
    assert result.converged
    assert flat(result) == pytest.approx(np.arange(20) - 9.5, abs=1e-4)


def test_a_robot_sends_the_prices_of_its_own_links_and_commits_every_row():
    game, logged = formation(6), []
    alone, fleet, observer = solve(game, watch=logged.append), Fleet(game), Observer(game.topology())
    assert distance(fleet.committed(), flat(solve(with_among(game, None)))) < 1e-5
    assert {len(m.lam) + len(m.z) for m in fleet.sent if isinstance(m, Multiplier)} == {16}
    assert all(commit.round == alone.rounds for commit in fleet.commits())
    for commit in fleet.commits():
        assert commit.prices == pytest.approx(list(alone.multipliers.values()), abs=1e-5)
    seen = [p for status in fleet.sent if isinstance(status, PlayerStatus) for p in observer.receive(status)]
    assert seen[-1].multipliers == pytest.approx(logged[-1].multipliers, abs=1e-5)
    assert observer.result().multipliers == pytest.approx(alone.multipliers, abs=1e-5)


def lift(bound=8):
    players = [quadratic(name, 1, -10, Box(0, 20), {"lift": 1} if name in "ad" else {}) for name in "abcd"]
    return Game(players, [Constraint("lift", "max", bound, "users")], "path")


def test_anyone_may_change_a_local_bound_but_only_a_keeper_its_share():
    fleet = Fleet(lift(), loss=0.1)
    fleet.change("b", {"bound.lift": 6})
    assert fleet.committed() == pytest.approx([3, 10, 10, 3], abs=1e-4)
    fleet.change("d", {"share.lift": 6})
    assert fleet.committed() == pytest.approx([4, 10, 10, 4], abs=1e-4)
    with pytest.raises(InputError, match="among a, d"):
        fleet.change("b", {"share.lift": 1})


def test_a_local_row_is_exact_when_lowered_from_no_limit():
    fleet = Fleet(lift(1e20))
    fleet.committed()
    fleet.change("b", {"bound.lift": 6.2})
    assert fleet.committed() == pytest.approx([3.1, 10, 10, 3.1], abs=1e-4)


def test_an_infeasible_local_row_is_named():
    result = simulate(lift(-1))
    assert (result.status, result.rows_at_fault) == ("infeasible", ("lift",))


def test_the_papers_methods_keep_every_row_everywhere():
    fleet = Fleet(lift().with_solver(method="forward_backward"))
    assert fleet.committed() == pytest.approx([4, 10, 10, 4], abs=1e-4)
    assert {len(m.lam) for m in fleet.sent if isinstance(m, Multiplier)} == {1}


def test_files_carry_the_keepers_and_their_links(tmp_path):
    save(lift(), tmp_path / "lift.yaml")
    config = load_player(split(load(tmp_path / "lift.yaml"), tmp_path / "out").players["a"])
    assert (config.constraints[0].among, set(config.neighbours)) == (("a", "d"), {"b", "d"})


@pytest.mark.parametrize(
    ("among", "words"),
    [
        ("[a, c]", r"game.yaml:3: constraints.r.among.*no player named 'c'"),
        ("user", r"constraints.r.among.*no player named 'user'. Did you mean `among: users`"),
        ("[Users]", r"constraints.r.among.*Did you mean `among: users`"),
        ("everyone", r"game.yaml:3: constraints.r.among"),
        ("[]", r"game.yaml:3: constraints.r.among.*list of players"),
        ("[a]", r"game.yaml:6: players.b.uses.r: this row is among a. Add b"),
    ],
)
def test_refusals(among, words, tmp_path):
    player = "{size: 1, cost: {type: quadratic, Q: 1}, uses: {r: 1}}"
    text = (
        f"version: 1\nconstraints:\n  r: {{max: 1, among: {among}}}\nplayers:\n  a: {player}\n  b: {player}\n"
    )
    (tmp_path / "game.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "game.yaml")
