"""The games that are worked out by hand, over real DDS."""

import yaml
from rig import gne_json
from worked_games import WORKED, Worked


def side_by_side(games):
    """One fleet that plays them all, since starting a fleet takes longer than its solve."""
    whole = {"version": 1, "totals": {}, "constraints": {}, "players": {}}
    decisions, prices, files = {}, {}, {}
    for game in games:
        scenario = yaml.safe_load(game.scenario)
        for key in ("totals", "constraints", "players"):
            assert whole[key].keys().isdisjoint(scenario.get(key, {}))
            whole[key] |= scenario.get(key, {})
        decisions, prices, files = decisions | game.decisions, prices | game.prices, files | game.files
    return Worked(yaml.safe_dump(whole, sort_keys=False), decisions, prices, files)


def test_run_gives_every_answer(tmp_path):
    worked = side_by_side(WORKED.values())
    worked.check(gne_json("run", worked.write(tmp_path), "--processes", 2))
