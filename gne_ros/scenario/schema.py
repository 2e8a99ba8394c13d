"""The JSON schema of a scenario, from the declarations of its keys. `make schema` writes it to config/."""

import json
from typing import Any

from gne_ros.scenario.document import VERSION
from gne_ros.scenario.keys import DEFINITIONS
from gne_ros.scenario.load import SCENARIO

_WIDTH = 110


def schema_text() -> str:
    head = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"gne_ros scenario, version {VERSION}",
    }
    return _laid_out(head | SCENARIO.schema | {"definitions": dict(sorted(DEFINITIONS.items()))}) + "\n"


def _laid_out(value: Any, indent: str = "", label: str = "") -> str:
    """JSON in which what fits on a line stays on one."""
    line = indent + label + json.dumps(value)
    if len(line) < _WIDTH or not isinstance(value, dict | list):
        return line
    items = (
        [(f"{json.dumps(k)}: ", v) for k, v in value.items()]
        if isinstance(value, dict)
        else [("", v) for v in value]
    )
    body = ",\n".join(_laid_out(item, indent + "  ", key) for key, item in items)
    return f"{line[: len(indent + label) + 1]}\n{body}\n{indent}{line[-1]}"


if __name__ == "__main__":
    print(schema_text(), end="")
