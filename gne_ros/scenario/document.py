"""From a file's bytes to plain data, and from an error's key back to its line.

YAML is read by the rules of version 1.2, so `1e-6` is a number and `no` is a word. Keys are always text.
The data is built from the parser's events, which lets the limits stop a file before it costs time or memory.
"""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from gne_ros.game.errors import InputError
from gne_ros.scenario.keys import Key
from gne_ros.scenario.kinds import NUMBER
from gne_ros.scenario.limits import MOST_DEPTH, MOST_VALUES
from gne_ros.scenario.source import Source
from gne_ros.scenario.text import UNREADABLE, decoded, read_bytes
from gne_ros.scenario.values import Real, Whole, Word, mapping, shown

VERSION = 1

_TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH} levels"
_Parser: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.(?:inf|nan)", re.IGNORECASE)
_WORDS = frozenset(("true", "false", "yes", "no", "on", "off", "null", "~"))
_TAGS = (None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "map", "seq")))
_KINDS = (  # two keys that mark a kind of file, its name, and what reads it
    ("player", "fleet_size", "a player's file", "gne player"),
    ("monitor", "game", "the monitor's file", "gne monitor"),
    ("players", "version", "a scenario", "gne run, solve, check or split"),
    ("model", "version", "a scenario", "gne run, solve, check or split"),
)


@dataclass(frozen=True)
class Document:
    """A file's top level."""

    data: dict[str, Any]
    source: Source

    def read(self, keys: Key) -> Any:
        return keys.read(self.data, self.source)

    def take(self, name: str, key: Key) -> Any:
        """One key, whatever the others are."""
        return key.take(self.data, name, self.source)

    def read_as(self, wanted: str, keys: Key) -> Any:
        """A file of another kind or version is named as such, and not by its unknown keys."""
        found = [kind for kind in _KINDS if kind[0] in self.data and kind[1] in self.data]
        if found and all(kind != wanted for _, _, kind, _ in found):
            raise InputError(f"this is {found[0][2]}, not {wanted}. Give it to {found[0][3]}", found[0][0])
        self.take("version", VERSION_KEY.optional())
        return self.read(keys)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Document]:
    """The file's top level. An InputError inside the block gains the file's name and the key's line."""
    text = _text(Path(path))
    try:
        builder = _Builder(text)
        data = builder.document()
    except _Fault as fault:
        raise InputError(f"{path}:{fault.line}: {fault}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}:{_syntax(error, text)}") from None
    try:
        if data is None:
            raise InputError("the file is empty")
        yield Document(mapping(data), Source(Path(path).parent, builder.count))
    except InputError as error:
        raise InputError(f"{path}:{_line_of(error.key, text)}: {_printable(str(error))}") from None


def _check_version(version: float) -> None:
    if version != VERSION:
        raise InputError(f"this gne_ros reads version {VERSION}, not {version:g}")


VERSION_KEY = Key(
    NUMBER.then(_check_version).read, {"const": VERSION}, hint=f". Add the line `version: {VERSION}`"
)


def _text(path: Path) -> str:
    text = decoded(read_bytes(path))
    if text.lstrip().startswith("{"):  # JSON writes a rare character as two escapes, which YAML refuses
        text = re.sub(
            r"(?i)(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", lambda m: json.loads(f'"{m[0]}"'), text
        )
        return text.replace("\t", " ")
    return re.sub(r"(?m)^[ \t]*\t[ \t]*$", "", text) if "\t" in text else text


class _Fault(Exception):
    def __init__(self, event: Any, cause: str, key: Sequence[str | int] = ()) -> None:
        super().__init__(_printable(str(InputError(cause, *key))))
        self.line = event.start_mark.line + 1


class _Builder:
    def __init__(self, text: str) -> None:
        self.next = _Parser(text).get_event
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its count of values, its depth
        self.key: list[str | int] = []
        self.count = 0
        self.deepest = 0

    def document(self) -> Any:
        self.next()
        data = None
        while isinstance(start := self.next(), yaml.DocumentStartEvent):
            found = self.value(self.next())
            if data is not None and found is not None:
                raise _Fault(start, "a second document starts here; a file holds one. Remove this `---`")
            data = data if found is None else found
            self.next()
        return data

    def value(self, event: Any) -> Any:
        kind, depth, before, deepest = type(event), len(self.key), self.count, self.deepest
        if kind is yaml.AliasEvent:
            if event.anchor not in self.anchors:
                raise _Fault(event, f"no complete &{event.anchor} comes before this alias", self.key)
            value, count, height = self.anchors[event.anchor]
            self.grow(event, count, depth + height)
            return value
        self.deepest = 0
        self.grow(event, 1, depth)
        if event.tag not in _TAGS:
            raise _Fault(event, f"the tag {event.tag} is not supported. Remove it", self.key)
        if kind is yaml.ScalarEvent:
            value = self.scalar(event)
        else:
            value = self.mapping() if kind is yaml.MappingStartEvent else self.sequence()
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return value

    def grow(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if depth > MOST_DEPTH:
            raise _Fault(event, _TOO_DEEP, self.key[:4])
        if self.count > MOST_VALUES:
            cause = f"with its aliases written out, the file is past the limit of {MOST_VALUES:,} values"
            raise _Fault(event, cause, self.key)

    def scalar(self, event: Any) -> Any:
        text = event.value
        if UNREADABLE in text:
            raise _Fault(event, f"{shown(text)} is not valid Unicode. Save the file as UTF-8", self.key)
        if "\0" in text:
            raise _Fault(event, "text cannot hold a NUL character", self.key)
        if event.style or (event.tag or "").endswith("str") or len(text) > 400:
            return text
        number: Any
        spelled: type
        if _WHOLE.fullmatch(text):
            number, spelled = int(text), Whole
        elif _REAL.fullmatch(text):
            number, spelled = float(text), Real
        elif _SPECIAL.fullmatch(text):
            number, spelled = float(text.replace(".", "")), Real
        else:
            return Word(text) if text.lower() in _WORDS else text or None
        if repr(number) != text:
            number = spelled(number)
            number.text = text
        return number

    def sequence(self) -> list[Any]:
        items: list[Any] = []
        self.key.append(0)
        while type(event := self.next()) is not yaml.SequenceEndEvent:
            self.key[-1] = len(items)
            items.append(self.value(event))
        self.key.pop()
        return items

    def mapping(self) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while type(event := self.next()) is not yaml.MappingEndEvent:
            given = self.value(event)
            if given is None or isinstance(given, dict | list):
                raise _Fault(event, f"a key must be a name, found {shown(given)}", self.key)
            name = str(getattr(given, "text", given))
            self.key.append(name)
            if name.startswith("\N{NO-BREAK SPACE}"):
                raise _Fault(event, "this line is indented with no-break spaces. Use ordinary ones")
            if name in lines:
                cause = f"this key is given twice; the first is on line {lines[name]}. Remove or rename one"
                raise _Fault(event, cause, self.key)
            lines[name] = event.start_mark.line + 1
            value = self.value(self.next())
            if name == "<<" and not getattr(event, "style", None):
                for source in reversed(value) if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _Fault(event, "expected an alias of keys and values", self.key)
                    merged.update(source)
            else:
                items[name] = value
            self.key.pop()
        return merged | items if merged else items


def _syntax(error: yaml.YAMLError, text: str) -> str:
    """The line of a syntax error, and what is wrong there."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        bad = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, bad.start()) + 1 if bad else 1
        return f"{line}: there is a control character here. Is this a text file?"
    lines = text.split("\n")
    line, problem = min(error.problem_mark.line, len(text.rstrip().split("\n")) - 1), error.problem or ""
    begun = error.context_mark.line + 1 if error.context_mark else line + 1
    near = lines[max(line - 1, 0) : line + 1]
    if "nesting" in problem:  # the parser looks ahead, and may meet its own limit first
        return f"{line + 1}: {_TOO_DEEP}"
    if "\t" in lines[line]:
        mend = "Indent with spaces, not tabs"
    elif lines[line].startswith("```"):
        mend = "Remove the ``` lines around the text"
    elif any("\N{NO-BREAK SPACE}" in each for each in near):
        mend = "Replace the no-break spaces on this line, or the one before, by ordinary ones"
    elif any(each.lstrip().startswith(("//", "/*")) for each in near):
        mend = "A comment starts with #"
    elif UNREADABLE in lines[line]:
        mend = "Save the file as UTF-8"
    elif "flow" in (error.context or "") or "quoted" in (error.context or ""):
        mend = f"Check the commas, brackets and quotes from line {begun} on"
    else:
        mend = "Check the indentation here and on the line before, and that each key ends in `: `"
    return f"{line + 1}: not valid YAML or JSON: {problem}. {mend}"


def _line_of(key: Sequence[str | int], text: str) -> int:
    """The line of `key`, or of the nearest enclosing key that the file has."""
    node, line = yaml.compose(text, _Parser), 1
    for part in map(str, key):
        if isinstance(node, yaml.SequenceNode) and part.isdecimal() and int(part) < len(node.value):
            node = place = node.value[int(part)]
        elif found := _child(node, part):
            place, node = found
        else:
            break
        line = place.start_mark.line + 1
    return line


def _child(node: Any, name: str) -> Any:
    if not isinstance(node, yaml.MappingNode):
        return None
    own = {key.value: (key, value) for key, value in node.value}
    if name in own or "<<" not in own:
        return own.get(name)
    sources = own["<<"][1].value if isinstance(own["<<"][1], yaml.SequenceNode) else [own["<<"][1]]
    return next(filter(None, (_child(source, name) for source in sources)), None)


def _printable(text: str) -> str:
    """A message of bounded length in which no character of the file can steer a terminal."""
    text = text if len(text) < 1200 else f"{text[:400]} ... {text[-600:]}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
