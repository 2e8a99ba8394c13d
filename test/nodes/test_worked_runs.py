"""The games that are worked out by hand, over real DDS."""

import pytest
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


@pytest.mark.parametrize(
    "names", [[name for name in WORKED if name != "among"], ["among"]], ids=["most", "among"]
)
def test_run_gives_every_answer(tmp_path, names):
    """The local rows' game has its own graph."""
    worked = side_by_side([WORKED[name] for name in names]) if len(names) > 1 else WORKED[names[0]]
    worked.check(gne_json("run", worked.write(tmp_path), "--processes", 2))
