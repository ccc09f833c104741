"""YAML as plain mappings, lists and strings.

Scalars stay text until their key says what they are. YAML's own guesses would make `2.1e5` a string, a set named
`no` a boolean and a group `010` the number eight.
"""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.text import excerpt, read_text

NULLS = ("", "~", "null", "Null", "NULL")
PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq", "null")))
# Text that is pasted from a word processor or a web page brings these.
TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2212\u201c\u201d\u2018\u2019", "  -\"\"''")


def read_yaml(path: Path) -> Any:
    text = read_text(path, limits.YAML_BYTES).translate(TYPOGRAPHY)
    try:
        documents = list(_Builder(path, text).documents())
    except yaml.YAMLError as error:
        raise InputError(_explained(error, text)) from None
    if len(documents) > 1:
        raise InputError("the file holds several YAML documents. Remove the `---` between them, or keep one.")
    return documents[0] if documents else None


class _Builder:
    """Builds values from the parser's events, and counts them as they would be with every alias written out."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def documents(self) -> Iterator[Any]:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 1)) is not None:
                yield value

    def _value(self, event: Any, depth: int) -> Any:
        if depth > limits.YAML_DEPTH:
            raise _at(event, f"nesting is past the limit of {limits.YAML_DEPTH} levels. Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in PLAIN_TAGS:
            raise _at(event, f"the tag {excerpt(event.tag)} is not supported. Write a plain value.")
        before = self.count
        self._count(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in NULLS and not event.style else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth)
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise _at(event, f"*{event.anchor} refers to no finished value. Define &{event.anchor} above it.")
        value, size = self.anchors[event.anchor]
        self._count(event, size)
        return value

    def _count(self, event: Any, size: int) -> None:
        self.count += size
        if self.count > limits.YAML_VALUES:
            raise _at(event, f"past the limit of {limits.YAML_VALUES:,} values, aliases expanded. Use a CSV history.")

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, depth: int) -> list[Any]:
        values, first = [], list[Any]()
        for event in self._children():
            values.append(self._value(event, depth + 1))
            if len(first) < 100 and isinstance(event, yaml.ScalarEvent):
                first.append(event)
        if _has_decimal_commas(first):
            message = "each comma in this list separates two numbers. If one is a decimal comma, write a point."
            warnings.warn(f"{self.path}: {_at(first[0], message)}", InputWarning, stacklevel=1)
        return values

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for event in self._children():
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise _at(event, "a key must be a name. Check the colons and brackets.")
            if key in entries:
                raise _at(event, f"the key {excerpt(key)} appears twice. Keep one.")
            entries[key] = self._value(next(self.events), depth + 1)
            if key == "<<" and not all(isinstance(base, dict) for base in _listed(entries[key])):
                raise _at(event, "`<<` merges mappings. Give it an alias of one.")
        bases = _listed(entries.pop("<<", []))
        return {key: value for part in (*reversed(bases), entries) for key, value in part.items()}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _has_decimal_commas(scalars: list[Any]) -> bool:
    """Whether a list reads like `[0,5, 1]`: some commas are between digits, and others have a space."""
    pairs = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(scalars)]
    tight = any(gap == 1 and a.value.lstrip("+-").isdigit() and b.value.isdigit() for a, b, gap in pairs)
    return tight and any(gap > 1 for _, _, gap in pairs) and not any("." in scalar.value for scalar in scalars)


def _at(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")


def _explained(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"not valid YAML: {str(error).splitlines()[0]}. Save the file as UTF-8 text."
    line = error.problem_mark.line
    if "\t" in "".join(text.split("\n")[line : line + 1]):
        return f"line {line + 1}: YAML does not allow a tab here. Indent with spaces."
    context = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    remedy = "Check the indentation, brackets and quotes, and the space after each colon."
    return f"line {line + 1}: not valid YAML: {error.problem}{context}. {remedy}"
