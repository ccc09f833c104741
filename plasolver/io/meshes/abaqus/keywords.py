"""The keyword cards of an Abaqus or CalculiX deck, with its includes resolved. Nothing here knows what they mean."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from plasolver.errors import InputError, located
from plasolver.io import limits
from plasolver.io.text import excerpt, read_text, resolve

FIELD = re.compile(r'(?:"[^"]*"|[^,])*')
# After a keyword line that ends in a comma, what tells more parameters from data.
CONTINUATION = re.compile(r"[^*\n][^\n]*=|[ \t]*(generate|internal|unsorted|nlgeom|direct)[ \t]*[,\n]", re.IGNORECASE)
# The keywords whose `input` parameter names a file of data lines.
DATA_FILES = ("node", "element", "amplitude", "equation", "mpc", "temperature", "initialconditions")


@dataclass(frozen=True)
class Place:
    """A line of the deck itself, or of the `included` file."""

    included: Path | None
    line: int

    def __str__(self) -> str:
        return f"{self.included}: line {self.line}" if self.included else f"line {self.line}"


@dataclass(frozen=True)
class Data:
    """Data lines that follow each other in one file, beginning at `place`."""

    place: Place
    text: str


@dataclass(frozen=True)
class Card:
    """A keyword line and its data. `keyword` and the parameters' names are `normalised`; a flag has the value ""."""

    place: Place
    written: str
    keyword: str
    parameters: Mapping[str, str]
    data: tuple[Data, ...] = ()

    def __str__(self) -> str:
        return f"{self.place}: *{self.written}"

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"the parameter `{parameter}=` is missing. Add it.")
        return self.parameters[parameter]

    def rows(self) -> Iterator[tuple[Place, list[str]]]:
        """The fields of each data line that is not blank, without the empty ones at its end."""
        for data in self.data:
            for offset, line in enumerate(data.text.split("\n")):
                if line := line.rstrip(", \t"):
                    yield Place(data.place.included, data.place.line + offset), _fields(line)


def normalised(word: str) -> str:
    """Abaqus ignores letter case and blanks: `*Solid Section` is `solidsection`."""
    return "".join(word.split()).casefold()


def read_cards(path: Path) -> Iterator[Card]:
    """The cards in order. Each is given before the files that later ones include are opened."""
    card, data, count = None, list[Data](), 0
    for item in _Files(path).items(path, ()):
        if isinstance(item, Data):
            data.append(item)
            continue
        if card is not None:
            yield replace(card, data=tuple(data))
        elif any(re.match(r"\s*\d+\s*,", stray.text) for stray in data):
            raise InputError(f"{data[0].place}: data comes before any keyword. Put its keyword, such as *Node, above.")
        card, data, count = item, [], count + 1
        limits.check_limit(count, limits.KEYWORDS, "keywords")
    if card is None:
        raise InputError("no keyword such as *Node was found, so this is not an Abaqus deck. Check the file.")
    yield replace(card, data=tuple(data))


class _Files:
    """Follows includes, and keeps count of all that is read."""

    def __init__(self, deck: Path) -> None:
        self.deck, self.files, self.size = deck, 0, 0

    def items(self, path: Path, parents: tuple[Path, ...], text: str | None = None) -> Iterator[Card | Data]:
        for item in _split(self._read(path) if text is None else text, path if parents else None):
            if isinstance(item, Data) or item.keyword != "include":
                yield item
            if isinstance(item, Card) and (
                item.keyword == "include" or (item.keyword in DATA_FILES and "input" in item.parameters)
            ):
                chain = (*parents, path)
                with located(item):
                    target, included = self._include(item.required("input"), chain)
                yield from self.items(target, chain, included)

    def _include(self, name: str, chain: tuple[Path, ...]) -> tuple[Path, str]:
        """Abaqus looks beside the job; people also expect the folder of the file that includes."""
        if len(chain) > limits.INCLUDE_DEPTH:
            raise InputError(f"includes are nested past the limit of {limits.INCLUDE_DEPTH} levels. Flatten them.")
        target = resolve(name, self.deck.parent)
        if not os.path.exists(target):  # noqa: PTH110 (unlike Path.exists, it never raises)
            target = resolve(name, chain[-1].parent)
        with located(target):
            text = "" if os.path.isfile(target) and not target.stat().st_size else self._read(target)  # noqa: PTH113
        if any(target.samefile(parent) for parent in chain):
            raise InputError(f"{target.name} includes itself, directly or through others. Break the cycle.")
        self.files += 1
        limits.check_limit(self.files, limits.INCLUDED_FILES, "included files")
        return target, text

    def _read(self, path: Path) -> str:
        text = read_text(path, limits.MESH_BYTES)
        self.size += len(text)
        limits.check_limit(self.size, limits.MESH_BYTES, "bytes, with includes,")
        return text.replace("\u00a0", " ")


def _split(text: str, included: Path | None) -> Iterator[Card | Data]:
    """Keyword lines and the stretches between them, without comments. It searches for each `*`, for speed."""
    done, line, at = 0, 1, 0
    while (star := text.find("*", at)) >= 0:
        start, at = text.rfind("\n", 0, star) + 1, _line_end(text, star)
        if text[start:star].strip():
            continue
        if between := text[done:start]:
            yield Data(Place(included, line), between)
            line += between.count("\n")
        if not text.startswith("**", star):
            while text[star:at].rstrip().endswith(",") and CONTINUATION.match(text, at):
                at = _line_end(text, at)
            yield _card(Place(included, line), text[star + 1 : at])
        line, done = line + text.count("\n", start, at), at
    if text[done:]:
        yield Data(Place(included, line), text[done:])


def _line_end(text: str, start: int) -> int:
    return text.find("\n", start) + 1 or len(text)


def _card(place: Place, line: str) -> Card:
    keyword, *rest = _split_at_commas(line.replace("\n", ""))
    if "=" in keyword or not keyword.strip():
        raise InputError(f"{place}: {excerpt('*' + line.strip())} is not a keyword line. Check its commas.")
    pairs = (field.partition("=") for field in rest if field.strip())
    parameters = {normalised(name): _unquoted(value) for name, _, value in pairs}
    return Card(place, keyword.strip(), normalised(keyword), parameters)


def _fields(line: str) -> list[str]:
    return [_unquoted(field) for field in _split_at_commas(line)]


def _split_at_commas(line: str) -> list[str]:
    if '"' not in line:
        return line.split(",")
    fields, at = [], 0
    while at <= len(line) and (match := FIELD.match(line, at)):
        fields.append(match[0])
        at = match.end() + 1
    return fields


def _unquoted(field: str) -> str:
    return field.replace('"', "").strip()
