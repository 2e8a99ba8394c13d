"""The paper's algorithms against its own matrix form, written here from the paper with A x >= b."""

import networkx as nx
import numpy as np
import pytest
from core.small_games import distance, quadratic, shared_out, sharing
from scipy.linalg import block_diag

from benchmarks.random_games import flat
from gne_ros import Faults, Game, InputError, Steps, load, simulate, solve
from gne_ros.cli.steps import theorem_faults
from gne_ros.methods.paper.theorem import with_theorem_steps

EXPERIMENT = Steps(tau=0.03, nu=0.2, sigma=0.02)


class MatrixForm:
    def __init__(self, game):
        players = [game.player_config(name).player for name in game.players]
        rows, self.sizes = game.constraints, [p.size for p in players]

        def block(p, q):
            return p.cost.Q if p is q else p.cost.coupling.get(q.name, np.zeros((p.size, q.size)))

        self.J = np.block([[block(p, q) for q in players] for p in players])
        self.c = np.concatenate([p.cost.c for p in players])
        self.box = [np.concatenate([getattr(p.set, side) for p in players]) for side in ("lower", "upper")]
        self.blocks = [-np.array([p.uses.get(row.name, np.zeros(p.size)) for row in rows]) for p in players]
        self.b = np.tile([-row.bound / len(players) for row in rows], len(players))
        self.laplacian = nx.laplacian_matrix(game.multiplier_graph, list(game.players)).toarray()
        self.rows = len(rows)

    def iterate(self, rounds, tau, nu, sigma, alpha):
        A, L = block_diag(*self.blocks), np.kron(self.laplacian, np.eye(self.rows))
        now = before = (np.zeros(len(self.c)), 0 * self.b, 0 * self.b)
        for _ in range(rounds):
            x, z, lam = (u + alpha * (u - old) for u, old in zip(now, before, strict=True))
            x_next = np.clip(x - tau * (self.J @ x + self.c - A.T @ lam), *self.box)
            z_next = z + nu * (L @ lam)
            bracket = A @ (2 * x_next - x) - self.b + L @ lam + L @ (2 * z_next - z)
            now, before = (x_next, z_next, np.maximum(0, lam - sigma * bracket)), now
        return now[0], now[2].reshape(-1, self.rows).mean(0)

    def theorem_steps(self, alpha):
        eta, theta = np.linalg.eigvalsh(self.J + self.J.T)[0] / 2, np.linalg.norm(self.J, 2)
        degree = self.laplacian.diagonal()
        beta = min(1 / (2 * degree.max()), eta / theta**2)
        delta = 1.01 * (1 - alpha) ** 2 / (2 * beta * (1 - 3 * alpha))
        tau = [1 / (np.abs(A).sum(0).max() + delta) for A in self.blocks]
        sigma = 1 / (np.array([np.abs(A).sum(1).max() for A in self.blocks]) + 2 * degree + delta)
        return np.repeat(tau, self.sizes), *(
            np.repeat(v, self.rows) for v in (1 / (2 * degree + delta), sigma)
        )


def weighted_basin():
    game = load("river_basin")
    a, b, c = game.players
    return Game(game.players.values(), game.constraints, [(a, b, 0.5), (b, c, 1.25)])


@pytest.mark.parametrize(("method", "alpha"), [("forward_backward", 0), ("inertial", 0.12)])
@pytest.mark.parametrize("steps", [EXPERIMENT, "theorem"], ids=["experiment", "theorem"])
@pytest.mark.parametrize(("name", "rounds"), [("cournot20", 1), ("cournot20", 40), ("basin", 600)])
def test_iterates_are_the_papers(method, alpha, steps, name, rounds):
    game = weighted_basin() if name == "basin" else load(name)
    game = game.with_solver(method=method, steps=steps, alpha=0.12, max_rounds=rounds)
    form = MatrixForm(game)
    sizes = form.theorem_steps(alpha) if steps == "theorem" else (0.03, 0.2, 0.02)
    x, prices = form.iterate(rounds, *sizes, alpha)
    for result in (solve(game), simulate(game, Faults(loss=0.1 * (name == "basin"), jitter=0.002))):
        assert (result.status, result.rounds, result.exchanges) == ("max_rounds", rounds, 2 * rounds)
        np.testing.assert_allclose(flat(result), x, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(list(result.multipliers.values()), prices, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("method", ["forward_backward", "inertial", "forward_backward_forward"])
@pytest.mark.parametrize("steps", [None, "theorem", Steps(0.2, 0.1, 0.1)], ids=str)
def test_each_method_converges_with_each_kind_of_steps(method, steps):
    result = solve(sharing().with_solver(method=method, steps=steps))
    assert result.converged
    assert distance(flat(result), shared_out()) < 1e-5


def test_tiny_steps_are_not_mistaken_for_convergence():
    game = sharing().with_solver(method="forward_backward", steps=Steps(1e-9, 1e-9, 1e-9))
    assert solve(game, max_rounds=300).status == "max_rounds"


def test_long_steps_end_diverged():
    game = Game([quadratic("a", 1, -1), quadratic("b", 1, -1)])
    assert solve(game.with_solver(method="inertial", steps=Steps(1e9, 1, 1))).status == "diverged"


def test_the_theorem_is_refused_where_it_does_not_hold():
    with pytest.raises(InputError, match="alpha below 1/3"):
        with_theorem_steps(sharing().with_solver(method="inertial", steps="theorem", alpha=0.4))
    bilinear = Game([quadratic("a", 0, 1, b=1), quadratic("b", 0, 2, a=-1)])
    with pytest.raises(InputError, match="strongly monotone"):
        with_theorem_steps(bilinear.with_solver(method="forward_backward", steps="theorem"))


def test_given_steps_are_held_against_the_theorem():
    # With η = θ = 1 on a ring, δ must exceed 2: so τ < 1/3, ν < 1/6 and σ < 1/7.
    def faults(*steps):
        return theorem_faults(sharing().with_solver(method="forward_backward", steps=Steps(*steps)), 1, 1)

    assert faults(0.33, 0.16, 0.14) == []
    assert [fault.split()[0] for fault in faults(0.34, 0.17, 0.15)] == ["tau", "nu", "sigma"]
