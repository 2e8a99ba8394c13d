"""Small scenarios whose equilibria are worked out by hand, one for each key that shapes a game."""

from dataclasses import dataclass, field

import numpy as np
import pytest


@dataclass(frozen=True)
class Worked:
    scenario: str
    decisions: dict
    prices: dict
    files: dict = field(default_factory=dict)

    def write(self, folder):
        for name, content in self.files.items():
            if isinstance(content, str):
                (folder / name).write_text(content, "utf-8")
            else:
                np.save(folder / name, content)
        (folder / "game.yaml").write_text(self.scenario, "utf-8")
        return folder / "game.yaml"

    def check(self, result):
        assert result["status"] == "converged"
        assert result["decisions"] == {name: pytest.approx(x, abs=1e-4) for name, x in self.decisions.items()}
        assert list(result["multipliers"]) == list(self.prices)
        assert result["multipliers"] == pytest.approx(self.prices, abs=1e-3)


WORKED = {}

# At the price 2: a = ((10 - 2) / 2, (14 - 2) / 4) and b = 7.5 - 2 - 0.5 a[0], which sum to 10.5.
WORKED["files"] = Worked(
    """\
version: 1
constraints: {power: {max: 10.5}}
players:
  a:
    size: 2
    cost: {type: quadratic, Q: {diag: [2, 4]}, c: {file: c.csv}}
    uses: {power: {file: ones.npy}}
  b:
    size: 1
    cost: {type: quadratic, Q: 1, c: -7.5, coupling: {a: {file: felt.csv}}}
    uses: {power: 1}
""",
    {"a": [4, 3], "b": [3.5]},
    {"power": 2},
    {"c.csv": "gain\n-10\n-14\n", "ones.npy": np.ones(2), "felt.csv": "\ufeff0,5;0\n"},
)

# With x = (t, t - 1, u), c minimises t^2 - 9 t + u^2 / 2 - 5 u under u <= 2: so 2 t = 9 - price.
# d has y = (s, 2 s) and minimises 5 s^2 / 2 - 13 s: so 5 s = 13 - price. At the price 3, t + s = 5.
WORKED["equalities"] = Worked(
    """\
version: 1
constraints: {lane: {max: 5}}
players:
  c:
    size: 3
    cost: {type: quadratic, Q: 1, c: [-6, -2, -5]}
    set: {type: polytope, A: [0, 0, 1], b: 2, A_eq: [[1, -1, 0]], b_eq: [1]}
    uses: {lane: [1, 0, 0]}
  d:
    size: 2
    cost: {type: quadratic, Q: 1, c: [-3, -5]}
    set: {type: polytope, A_eq: [[2, -1], [-4, 2]], b_eq: [0, 0], lower: 0}
    uses: {lane: [1, 0]}
""",
    {"c": [3, 2, 2], "d": [2, 4]},
    {"lane": 3},
)

# Entry k of e and f wants 5 and 7, and g, which wants 4, counts in the first two slots. So
# 16 - 3 p0 - p1 = 10 and 16 - p0 - 3 p1 = 6, which give p0 = 1 and p1 = 3; the last slot has room.
WORKED["lists"] = Worked(
    """\
version: 1
constraints: {slot: {max: [10, 6, 20]}}
players:
  e: {size: 3, cost: {type: quadratic, Q: 1, c: -5}, uses: {slot: 1}, share: {slot: [1, 2, 3]}}
  f: {size: 3, cost: {type: quadratic, Q: 1, c: -7}, uses: {slot: {file: slot.csv}}}
  g: {size: 1, cost: {type: quadratic, Q: 1, c: -4}, uses: {slot: [1, 1, 0]}}
""",
    {"e": [4, 2, 5], "f": [6, 4, 7], "g": [0]},
    {"slot.0": 1, "slot.1": 3, "slot.2": 0},
    {"slot.csv": "1,0,0\n0,1,0\n0,0,1\n"},
)

# h and i want (0, 4) and (0, 6). The first sum is raised to 2 and the second cut to 8, each by half.
# j wants 9, and the band holds it at 5.
WORKED["ranges"] = Worked(
    """\
version: 1
constraints:
  gap: {max: [5, 8], min: 2}
  band: {min: 2, max: 5}
players:
  h: {size: 2, cost: {type: quadratic, Q: 1, c: [0, -4]}, uses: {gap: 1}}
  i: {size: 2, cost: {type: quadratic, Q: 1, c: [0, -6]}, uses: {gap: {diag: [1, 1]}}}
  j: {size: 1, cost: {type: quadratic, Q: 1, c: -9}, uses: {band: 1}}
""",
    {"h": [1, 3], "i": [1, 5], "j": [5]},
    {"gap.min.0": 1, "gap.min.1": 0, "gap.max.0": 0, "gap.max.1": 1, "band.min": 0, "band.max": 4},
)

# Each wants 10. At the price 8, the urgent one faces 4.
WORKED["priority"] = Worked(
    """\
version: 1
constraints: {dock: {max: 8}}
players:
  urgent: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {dock: 1}, priority: 2}
  patient: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {dock: 1}}
""",
    {"urgent": [6], "patient": [2]},
    {"dock": 8},
)

# All want 10. At the price 6, a and d share the lift, though they are the ends of the path. b and c then
# share the door, and the site has room.
WORKED["among"] = Worked(
    """\
version: 1
constraints:
  lift: {max: 8, among: users}
  door: {max: [14, 30], among: [a, b, c]}
  site: {max: 100}
players:
  a: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {lift: 1, site: 1}}
  b: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {door: [1, 1], site: 1}}
  c: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {door: [1, 1], site: 1}}
  d: {size: 1, cost: {type: quadratic, Q: 1, c: -10}, uses: {lift: 1, site: 1}}
multiplier_graph: path
""",
    {"a": [4], "b": [7], "c": [7], "d": [4]},
    {"lift": 6, "door.0": 3, "door.1": 0, "site": 0},
)

# Each has the slope 2 x - 12 + 4 x, from the four others.
WORKED["totals"] = Worked(
    """\
version: 1
totals: {load: {size: 1}}
players:
  k: &alike {size: 1, cost: {type: quadratic, Q: 2, c: -12, coupling: {load: 1}}, adds: {load: 1}}
  l: *alike
  m: *alike
  n: *alike
  o: *alike
""",
    {name: [2] for name in "klmno"},
    {},
)
