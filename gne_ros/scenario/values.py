"""The values of a parsed file: their spellings, their numbers, and how a message names them."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from math import inf
from typing import Any, TypeGuard

from gne_ros.game.errors import InputError
from gne_ros.scenario.limits import LARGEST

_SYNONYMS = {
    "lower": "min lb low minimum lower_bound",
    "upper": "max ub high maximum upper_bound",
    "max": "upper maximum limit capacity bound",
    "min": "lower minimum",
    "equal": "eq",
    "size": "dim dimension n",
    "start": "x0 initial",
    "tolerance": "tol",
    "max_rounds": "max_iter max_iterations iterations rounds",
    "players": "agents robots",
    "constraints": "rows",
    "multiplier_graph": "graph topology",
    "type": "kind",
}


class Word(str):
    """An unquoted word that YAML gives a meaning, such as `no` or `null`. As a name it is only text."""


class Whole(int):
    """A whole number that remembers its spelling, such as 007, for where it is a name."""

    text: str


class Real(float):
    """A number that remembers its spelling, such as 1.50, for where it is a name."""

    text: str


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, Word) and value.lower() in ("null", "~"))


def is_list(value: Any) -> TypeGuard[list[Any]]:
    return isinstance(value, list)


def is_mapping(value: Any) -> TypeGuard[dict[str, Any]]:
    return isinstance(value, dict)


def mapping(value: Any) -> dict[str, Any]:
    if not is_mapping(value) and not is_null(value):
        mend = ". Put a space after the colon" if isinstance(value, str) and ":" in value else ""
        raise InputError(f"expected keys and values (`key: value`), found {shown(value)}{mend}")
    return value if is_mapping(value) else {}


def shown(value: Any) -> str:
    """A value as an error message names it."""
    if isinstance(value, dict | list):
        return "keys and values" if isinstance(value, dict) else "a list"
    if value is None:
        return "nothing"
    return repr(value[:60] + "..." * (len(value) > 60)) if isinstance(value, str) else repr(value)[:60]


def suggestion(word: str, known: Collection[str]) -> str:
    """The sentence that follows "unknown" in a message."""
    lowered = {name.lower(): name for name in known}
    meant = [name for name in lowered if word.lower() in _SYNONYMS.get(name, "").split()]
    close = meant or get_close_matches(word[:100].lower(), lowered, 1)
    if close:
        return f"Did you mean {lowered[close[0]]!r}?"
    return f"Expected one of: {', '.join(list(known)[:20])}" + ", ..." * (len(known) > 20)


def _number(value: Any, missing: float | None) -> float:
    if missing is not None and value is not None and is_null(value):
        return missing
    mend = ""
    if isinstance(value, str):
        try:
            return float(value.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            if re.fullmatch(r"[-+]?[\d.]+(,\d+)+", value):
                mend = ". Write a decimal point and no thousands separator; a list goes in [brackets]"
            elif re.fullmatch(r"[-+\d.eE]+([ ,;]+[-+\d.eE]+)+", value):
                mend = ". Write a list in brackets, with commas: [1, 2]"
            elif re.search(r"\d", value):
                mend = ". Write the number alone, with no unit or arithmetic"
    raise InputError(f"expected a number, found {shown(value)}{mend}")


def numeric(value: Any, missing: float | None = None) -> Any:
    """Numbers, nested as they are written. `null` stands for `missing`, where there is one."""
    if not isinstance(value, list):
        if isinstance(value, Whole | Real) and re.match(r"[-+]?0\d", value.text):
            cause = (
                f"{value.text} has a leading zero. Write numbers without one, and with no thousands separator"
            )
            raise InputError(cause)
        number = value if isinstance(value, int | float) else _number(value, missing)
        if LARGEST < abs(number) < inf:
            if missing is None:
                raise InputError(f"a number may be at most {LARGEST:g} in size. No bound is written .inf")
            return inf if number > 0 else -inf
        return number
    items = []
    for k, item in enumerate(value):
        try:
            items.append(numeric(item, missing))
        except InputError as error:
            raise error.under(k) from None
    return items


def ordinary(value: Any, *key: str | int) -> Any:
    """As ordinary Python data."""
    if isinstance(value, dict):
        return {name: ordinary(item, *key, name) for name, item in value.items()}
    if isinstance(value, list):
        return [ordinary(item, *key, k) for k, item in enumerate(value)]
    if isinstance(value, Word):
        if value.lower() in ("yes", "no", "on", "off"):
            raise InputError(
                f"{value} is ambiguous here: write true or false, or '{value}' for the text", *key
            )
        return None if is_null(value) else value.lower() == "true"
    if isinstance(value, float) and value != value:
        raise InputError("expected a number, found NaN", *key)
    return int(value) if isinstance(value, Whole) else float(value) if isinstance(value, Real) else value
