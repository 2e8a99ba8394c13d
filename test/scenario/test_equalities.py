"""`A_eq` and `b_eq` in a polytope."""

from dataclasses import replace

import pytest
from core.test_protocol import Fleet
from worked_games import WORKED

from gne_ros import InputError, Player, Polytope, QuadraticCost, load
from gne_ros.scenario.fingerprint import fingerprint

GAME = WORKED["equalities"].scenario


def test_an_equality_is_two_opposite_rows_however_often_it_is_sized():
    player = Player("a", 2, QuadraticCost(1), Polytope([1, 0], 3, A_eq=[1, 2], b_eq=4))
    for region in (player.set, replace(player, start=1).set):
        assert (region.A.tolist(), region.b.tolist()) == ([[1, 0], [1, 2], [-1, -2]], [3, 4, -4])


def test_the_equalities_count_in_the_games_id(save):
    assert fingerprint(load(save(GAME))) != fingerprint(load(save(GAME.replace("b_eq: [1]", "b_eq: [2]"))))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (", b_eq: [1]", "", "b_eq: .*A_eq and b_eq go together"),
        ("A: [0, 0, 1], ", "", "A: .*A and b go together"),
        (", A: [0, 0, 1], b: 2, A_eq: [[1, -1, 0]], b_eq: [1]", "", "A: a polytope needs"),
        ("[[1, -1, 0]]", "[[1, -1]]", "A_eq: expected a matrix with 3 columns, found 1 x 2"),
        ("b_eq: [1]", "b_eq: [1, 2]", "b_eq: expected 1 number, found 2"),
        ("b_eq: [1]", "b_eq: .inf", "b_eq: expected finite"),
        ("[[1, -1, 0]], b_eq: [1]", "[[0, 0, 1]], b_eq: [3]", "b_eq: the set is empty"),
        ("A_eq", "Aeq", "Aeq: unknown key. Did you mean 'A_eq'"),
    ],
)
def test_refusals(save, old, new, says):
    with pytest.raises(InputError, match=rf"game.yaml:7: players.c.set.{says}"):
        load(save(GAME.replace(old, new, 1)))


def test_live_changes_use_the_files_own_rows(save):
    fleet = Fleet(load(save(GAME)))
    fleet.committed()
    with pytest.raises(InputError, match="expected 1 numbers, found 3"):
        fleet.change("c", {"set.b": [2, 1, -1]})
    # With x = (t, t - 8, u), 2 t = 16 - price; and t + s = 5 at the price 8.
    fleet.change("c", {"set.b_eq": [8], "set.b": [1]})
    assert fleet.committed() == pytest.approx([4, -4, 1, 1, 2], abs=1e-4)


def test_check_counts_only_the_directions_that_the_equalities_leave(save, gne):
    """The first entries would push each other away, but each is held at 1."""
    player = "{size: 2, cost: {type: quadratic, Q: 1, coupling: {OTHER: {diag: [3, 0.5]}}},"
    player += " set: {type: polytope, A_eq: [1, 0], b_eq: 1}}"
    text = f"version: 1\nplayers:\n  a: {player.replace('OTHER', 'b')}\n  b: {player.replace('OTHER', 'a')}"
    code, report, _ = gne("check", save(text), "--json")
    assert (code, report["eta"]) == (0, pytest.approx(0.5))
