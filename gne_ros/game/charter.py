"""What makes two files those of one fleet, in words, so that a difference can be told."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from gne_ros.game.constraints import Constraint
from gne_ros.game.fleet import OpenFleet
from gne_ros.game.solver import Solver, TheoremSteps
from gne_ros.game.totals import Total

_MOST_TOLD = 4  # differences


def charter(
    name: str, rows: Sequence[Constraint], totals: Mapping[str, Total], solver: Solver, fleet: OpenFleet
) -> dict[str, str]:
    if isinstance(solver.steps, TheoremSteps):  # from eigenvalues, whose last digits differ between machines
        solver = replace(solver, steps=TheoremSteps(float(f"{solver.steps.delta:.6g}")))
    if solver.absolute_tolerance is None:  # beside one, a tolerance left out is not the default written out
        solver = replace(solver, tolerance=solver.accuracy)
    terms = {"name": repr(name), "fleet.missing": fleet.missing}
    for row in rows:
        among = f" among {', '.join(sorted(row.among))}" if row.among else ""
        terms[f"row {row.name}"] = f"{row.kind} {row.bound + 0.0:.15g}{among}"
    terms |= {f"total {key}": f"of size {total.size}" for key, total in totals.items()}
    return terms | {f"solver.{key}": str(value) for key, value in vars(solver).items() if value is not None}


def digest(parts: Iterable[object]) -> int:
    return int(hashlib.sha256(ascii(list(parts)).encode()).hexdigest()[:15], 16)


def fleet_id(terms: Mapping[str, str]) -> str:
    label = "".join(c if c.isascii() and c.isalnum() else "_" for c in terms["name"][1:-1][-40:])
    return f"{label}-{digest(sorted(terms.items())):015x}"


def differences(own: Mapping[str, str], other: Mapping[str, str]) -> str:
    found = [
        f"{key} is {own.get(key, 'not set')} here, and {other.get(key, 'not set')} there"
        for key in {**own, **other}
        if own.get(key) != other.get(key)
    ]
    more = len(found) - _MOST_TOLD
    return "; ".join(found[:_MOST_TOLD]) + f"; and {more} more" * (more > 0)
