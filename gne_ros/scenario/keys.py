"""How a key is declared. One declaration reads and checks its value, and describes it for the schema.

    ROBOT = section(
        capacity=number(above=0).about("Watt-hours"),
        target=NUMBER.optional(0.9),
    ).then(make_robot)

A reader raises InputError with the cause alone. What encloses it adds the key, `opened` the file and line.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf
from types import SimpleNamespace
from typing import Any

from gne_ros.game.errors import InputError
from gne_ros.scenario.source import Source
from gne_ros.scenario.values import is_null, mapping, shown, suggestion

Schema = dict[str, Any]
Spec = SimpleNamespace  # a section's values, by key

DEFINITIONS: dict[str, Schema] = {}  # the parts of the schema that are stated once and referred to

_REQUIRED: Any = object()
_LEFT_OUT: Any = object()


@dataclass(frozen=True)
class Key:
    """What a key holds. It is required unless it is made `optional`."""

    read: Callable[[Any, Source], Any]
    schema: Schema
    default: Any = _REQUIRED
    hint: str = ""  # follows "required, and missing"

    def optional(self, default: Any = _LEFT_OUT) -> "Key":
        """Without a default, a key that the file lacks is left out of its section's values too."""
        return replace(self, default=default)

    def about(self, text: str) -> "Key":
        return self.stating(description=text)

    def stating(self, **rules: Any) -> "Key":
        """With more for the schema."""
        return replace(
            self, schema=({"allOf": [self.schema]} if "$ref" in self.schema else self.schema) | rules
        )

    def defined(self, name: str) -> "Key":
        DEFINITIONS[name] = self.schema
        return replace(self, schema={"$ref": f"#/definitions/{name}"})

    def then(self, make: Callable[[Any], Any]) -> "Key":
        """Check further, or build something of the value. `make`'s errors get this key's place."""
        return replace(self, read=lambda value, source: make(self.read(value, source)))

    def into(self, make: Callable[..., Any]) -> "Key":
        """Pass a section's values by keyword."""
        return self.then(lambda spec: make(**vars(spec)))

    def unless(self, test: Callable[[Any], bool], other: "Key") -> "Key":
        """A value that passes `test` is read as `other`."""
        forms = [*(self.schema["anyOf"] if list(self.schema) == ["anyOf"] else [self.schema]), other.schema]
        return replace(
            self,
            read=lambda value, source: (other if test(value) else self).read(value, source),
            schema={"anyOf": forms} if other.schema else self.schema,
        )

    def refusing(self, test: Callable[[Any], bool], cause: str) -> "Key":
        """A likely mistake that deserves its own message, in which FOUND stands for the value."""

        def refuse(value: Any, _: Source) -> None:
            raise InputError(cause.replace("FOUND", shown(value)))

        return self.unless(test, Key(refuse, {}))

    def take(self, data: Mapping[str, Any], name: str, source: Source) -> Any:
        """Read this key from the section that holds it."""
        if name not in data and self.default is _REQUIRED:
            raise InputError(f"this key is required, and missing{self.hint}", name)
        try:
            return self.read(data[name], source) if name in data else self.default
        except InputError as error:
            raise error.under(name) from None


@contextmanager
def at(*key: str | int) -> Iterator[None]:
    """Give this place to the errors of code that knows nothing of the file."""
    try:
        yield
    except InputError as error:
        raise error.under(*key) from None


def section(ignored: str = "", /, **keys: Key) -> Key:
    """These keys and no others, but for those that match `ignored`. It is read as a Spec."""

    def read(value: Any, source: Source) -> Spec:
        data = mapping(value)
        only({name: item for name, item in data.items() if not (ignored and re.search(ignored, name))}, keys)
        values = ((name, key.take(data, name, source)) for name, key in keys.items())
        return Spec(**{name: item for name, item in values if item is not _LEFT_OUT})

    required = [name for name, key in keys.items() if key.default is _REQUIRED]
    schema: Schema = {"type": "object", "required": required} if required else {"type": ["object", "null"]}
    schema |= {"additionalProperties": False, "properties": {name: key.schema for name, key in keys.items()}}
    return Key(read, schema | ({"patternProperties": {ignored: {}}} if ignored else {}))


def only(data: Mapping[str, Any], known: Collection[str]) -> None:
    for name in (name for name in data if name not in known):
        if data[name] is None and name[:1].isdigit():
            raise InputError(
                "a number stands where a key should. Is the comma before it a decimal point?", name
            )
        spaced = data[name] is None and ":" in name
        raise InputError(
            f"unknown key. {'Put a space after the colon' if spaced else suggestion(name, known)}", name
        )


def named(entry: Key, most: float = inf, check: Callable[[str, str], None] | None = None) -> Key:
    """Entries under names of the user's choice, each of which must pass `check(name, key)`. It is a dict."""

    def read(value: Any, source: Source) -> dict[str, Any]:
        data = mapping(value)
        if len(data) > most:
            raise InputError(f"there are {len(data):,} entries; the limit is {most:,}")
        for name in data if check else ():
            check(name, name)  # type: ignore[misc]
        return {name: entry.take(data, name, source) for name in data}

    return Key(read, {"type": ["object", "null"], "additionalProperties": entry.schema})


def listed(item: Key, expected: str) -> Key:
    def read(value: Any, source: Source) -> list[Any]:
        if not isinstance(value, list):
            raise InputError(f"expected {expected}, found {shown(value)}")
        items = []
        for k, each in enumerate(value):
            with at(k):
                items.append(item.read(each, source))
        return items

    return Key(read, {"type": "array", "items": item.schema})


def _text(value: Any, _: Source) -> str:
    if value is None or isinstance(value, dict | list):
        raise InputError(f"expected text, found {shown(value)}")
    return str(getattr(value, "text", value))


TEXT = Key(_text, {"type": ["string", "number", "boolean"]}).defined("text")


def choice(*known: str) -> Key:
    def check(word: str) -> str:
        if word not in known:
            raise InputError(f"{shown(word)} is unknown. {suggestion(word, known)}")
        return word

    return Key(TEXT.then(check).read, {"enum": list(known)}, hint=f". It is one of: {', '.join(known)}")


def word(text: str, meaning: Any) -> tuple[Callable[[Any], bool], Key]:
    """For `unless`: a word that may stand in place of the value."""
    return lambda value: value == text, Key(lambda *_: meaning, {"const": text})


def null(meaning: Any) -> tuple[Callable[[Any], bool], Key]:
    """For `unless`: what an empty value means."""
    return is_null, Key(lambda *_: meaning, {"type": "null"})


def variants(by: str, /, **cases: Key) -> Key:
    """One of several sections, told apart by the key `by`."""
    kind, keys = choice(*cases), {name: case.schema["properties"] for name, case in cases.items()}

    def read(value: Any, source: Source) -> Any:
        data = mapping(value)
        if by not in data:
            only(data, dict.fromkeys([by, *(key for known in keys.values() for key in known)]))
        name, rest = kind.take(data, by, source), {key: item for key, item in data.items() if key != by}
        fitting = [other for other in cases if rest.keys() <= keys[other].keys()]
        if fitting and name not in fitting:
            stray = next(key for key in rest if key not in keys[name])
            raise InputError(f"unknown key for the {by} {name}. Did you mean `{by}: {fitting[0]}`?", stray)
        return cases[name].read(rest, source)

    branches = [
        {
            "if": {"required": [by], "properties": {by: {"const": name}}},
            "then": case.schema | {"properties": {by: {}} | keys[name]},
        }
        for name, case in cases.items()
    ]
    return Key(read, {"type": "object", "required": [by], "properties": {by: kind.schema}, "allOf": branches})
