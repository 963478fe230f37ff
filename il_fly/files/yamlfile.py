"""YAML in and out."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from il_fly.errors import InputError
from il_fly.files.text import read_text
from il_fly.files.writing import write_atomically

MAX_BYTES = 30_000_000  # twice the longest profile
MAX_DEPTH = 20  # three times what any of il-fly's files needs
MAX_ENTRIES = 200_001
"""In one list or mapping: the path points of the longest profile."""
MAX_VALUES = 3_000_000
"""In a file: that profile has a dozen such lists."""
MAX_ALIASED = 10_000
"""Values that aliases may repeat, in all."""

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_ODD_INDENT = re.compile(r"^[ \t\xa0]*[\t\xa0][ \t\xa0]*", re.MULTILINE)


def read_yaml(path: Path, most_entries: int = MAX_ENTRIES) -> dict[str, Any]:
    """The file's mapping, with keys in lower case.

    Every value stays text for its reader to convert: YAML's own guesses would turn the name
    `no` into false and the number `010` into eight.
    """
    text = read_text(path, MAX_BYTES)
    if _too_many_values(text):
        raise InputError(f"{path}: too large. The limit is {MAX_VALUES:,} values.")
    if "\t" in text or "\xa0" in text:
        text = _ODD_INDENT.sub(lambda found: " " * len(found[0].expandtabs(2)), text)
    try:
        content = _Builder(
            yaml.parse(text.replace(":\xa0", ": "), _Loader), most_entries
        ).document()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML: {error.problem}. "
            "Check the indentation, the brackets and the space after each colon."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not a YAML text file: it holds control characters.") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not isinstance(content, dict):
        problem = "is empty" if content is None else "does not hold lines of `key: value`"
        raise InputError(f"{path}: the file {problem}.")
    return content


def _too_many_values(text: str) -> bool:
    """Told by the marks that part them, since parsing a value takes a thousand times longer."""
    return sum(map(text.count, (",", "- ", ": ", "[", "{"))) > MAX_VALUES


class _Builder:
    """Builds from the parser's events, so that a hostile file is refused before it expands."""

    def __init__(self, events: Iterator[Any], most_entries: int) -> None:
        self._events, self._most_entries = events, most_entries
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def document(self) -> Any:
        found = [
            self._value(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]
        found = [document for document in found if document is not None]
        if len(found) > 1:
            raise InputError("holds several documents. Remove the `---` between them.")
        return found[0] if found else None

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        elif depth >= MAX_DEPTH:
            raise InputError(f"{_line(event)}: nested more than {MAX_DEPTH} deep.")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _until_end(self) -> Iterator[Any]:
        for count, event in enumerate(self._events):
            if isinstance(event, yaml.CollectionEndEvent):
                return
            if count == self._most_entries:
                raise InputError(f"{_line(event)}: too many entries. The limit is {count:,}.")
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise InputError(f"{_line(event)}: the alias *{event.anchor} is not defined above.")
        value, size = self._anchors[event.anchor]
        self._values, self._aliased = self._values + size, self._aliased + size
        if self._aliased > MAX_ALIASED:
            raise InputError(f"{_line(event)}: aliases repeat over {MAX_ALIASED:,} values.")
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until_end():
            key = str(self._value(event, depth)).strip().lower()
            if key in own:
                raise InputError(f"{_line(event)}: `{key[:40]}` is given twice. Keep one.")
            own[key] = self._value(next(self._events), depth)
        return own.pop("<<") | own if isinstance(own.get("<<"), dict) else own


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1}"


def dump_yaml(content: dict[str, Any]) -> str:
    """`content` in its own order, with each innermost list on one line."""
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None if any(isinstance(v, dict) for v in content.values()) else False,
        allow_unicode=True,
        width=100,
    )


def write_yaml(path: Path, content: dict[str, Any], comment: str = "") -> None:
    """Write `content` below a comment."""
    write_atomically(
        path, "".join(f"# {row}\n" for row in comment.splitlines()) + dump_yaml(content)
    )
