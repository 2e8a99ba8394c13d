"""What `gne check` says of the keys of an open fleet."""

import json

import pytest

from gne_ros.cli import main

OPEN = "fleet: {lease: 6}"
COST = "size: 2, cost: {type: quadratic, Q: 1, c: -60}, uses: {power: [1, 1]}"


@pytest.fixture
def check(tmp_path, capsys):
    def run(top=OPEN, each="set: {type: box, lower: 0}", names="abc", row="max: 100", holders=""):
        players = "".join(f"  {name}: {{{COST}, {each}}}\n" for name in names)
        path = tmp_path / "site.yaml"
        path.write_text(f"version: 1\n{top}\nconstraints: {{power: {{{row}}}}}\nplayers:\n{players}{holders}")
        assert main(["check", str(path), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["checks"]

    return run


def warnings(checks):
    return {name for name, found in checks.items() if found["level"] == "warning"}


def test_a_plain_fleet_gets_no_warning_open_or_fixed(check):
    assert not warnings(check(each="set: {type: box, lower: 0}, absent: release"))
    assert not {"idle_keys", "founders", "fallbacks"} & check(top="").keys()


def test_keys_without_effect_are_named(check):
    noted = check(f"{OPEN}\nmultiplier_graph: ring", "share: {power: 50}", "ab")["idle_keys"]
    assert (noted["level"], noted["keys"]) == (
        "ok",
        ["multiplier_graph", "players.a.share", "players.b.share"],
    )
    warned = check("", "absent: release, fallback: [1, 2]", "a")["idle_keys"]
    assert (warned["level"], warned["keys"]) == ("warning", ["players.a.absent", "players.a.fallback"])


@pytest.mark.parametrize(
    ("names", "founders", "warns"),
    [("ab", "", True), ("abc", "", False), ("abcd", ", founders: [a]", True), ("a", ", founders: []", False)],
)
def test_too_few_founders(check, names, founders, warns):
    assert ("founders" in warnings(check(f"fleet: {{lease: 6{founders}}}", names=names))) == warns


def test_a_founder_that_is_no_player_is_named(check):
    found = check("fleet: {lease: 6, founders: [a, b, see]}", names="abc")["founders"]
    assert found["level"] == "warning" and "has no see" in str(found)


@pytest.mark.parametrize(
    ("each", "row", "expected"),
    [
        ("set: {type: box, lower: 0}, fallback: 20", "max: 100", {"fallbacks", "fallback_needs"}),
        ("set: {type: box, lower: 0}, fallback: 10", "max: 100", {"fallback_needs"}),
        ("set: {type: box, lower: 10}", "max: 100", set()),
        ("set: {type: box, lower: 0, upper: 50}", "min: 30", {"fallbacks", "fallback_needs"}),
        ("set: {type: box, lower: 0, upper: 50}, fallback: 50", "min: 30", set()),
        ("set: {type: box, lower: 0}", "equal: 30", {"fallbacks"}),
        ("set: {type: ball, radius: 1}, fallback: -5", "max: 100", set()),
        ("set: {type: ball, radius: 1}, fallback: [-1, 0]", "max: 100", {"fallback_needs"}),
    ],
)
def test_fallbacks_against_the_rows(check, each, row, expected):
    assert warnings(check(each=f"absent: release, {each}", row=row)) == expected


def test_a_player_that_holds_may_make_up_for_the_fallbacks(check):
    each, holder = "absent: release, set: {type: box, lower: 0}", f"  z: {{{COST}}}\n"
    assert "fallbacks" not in warnings(check(each=each, row="equal: 30", holders=holder))


@pytest.mark.parametrize("solved", ["ab", "abcd"])
def test_a_result_of_other_members_is_refused_as_such(check, tmp_path, capsys, solved):
    check()
    (result := tmp_path / "result.json").write_text(json.dumps({"decisions": {n: [25, 25] for n in solved}}))
    assert main(["check", str(tmp_path / "site.yaml"), "--result", str(result)]) == 2
    assert f"these are of {', '.join(solved)}, and the scenario has a, b, c" in capsys.readouterr().err
