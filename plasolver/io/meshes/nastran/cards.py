"""The entries of bulk data: small, large and free fields, continuations and includes."""

import re
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from plasolver.errors import InputError, InputWarning, located
from plasolver.io import limits
from plasolver.io.text import excerpt, read_text, resolve

# The exponent of a real number may follow its sign alone, as in 1.5-3.
REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d+))?")
Line = tuple[str, int, str]


@dataclass
class Card:
    """`fields` leaves out the name and the marks of continuation. `place` is the file and line, for messages."""

    name: str
    fields: list[str]
    place: str

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def integer(self, index: int, default: int | None = None) -> int:
        if not (text := self.text(index)) and default is not None:
            return default
        if not re.fullmatch(r"[+-]?\d{1,18}", text):
            raise self.error(f"field {index + 2} must be a whole number, not {excerpt(text)}.")
        return int(text)

    def real(self, index: int) -> float:
        if not (match := REAL.fullmatch(text := self.text(index) or "0")):
            raise self.error(f"field {index + 2} must be a number, not {excerpt(text)}.")
        return float(f"{match[1]}e{match[2] or match[3] or 0}")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}, {self.name}: {message}")


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    mark = ""
    for file, number, line in _bulk(path):
        place = f"{file}line {number}"
        head, fields, next_mark = _split(line)
        if head.startswith("="):
            raise InputError(f"{place}: replication with = is not supported. Write the entries out.")
        if head and head[0] not in "+*":
            cards.append(Card(head.rstrip("* "), fields, place))
        elif not cards or (mark[1:] and head[1:] and mark[1:] != head[1:]):
            raise InputError(f"{place}: this continuation does not follow its entry. Sort the bulk data.")
        else:
            cards[-1].fields += fields
        mark = next_mark
    return cards


def _split(line: str) -> tuple[str, list[str], str]:
    """The first field, the data fields, and the mark that the continuation will bear."""
    if "," in line:
        head, *fields = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        if len(fields) == count + 1 and not REAL.fullmatch(fields[-1]):
            return head, fields[:count], fields[count]
        return head, fields + [""] * (-len(fields) % count if fields else count), ""
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[at : at + width].strip() for at in range(8, 72, width)], line[72:80].strip()


def _bulk(path: Path) -> list[Line]:
    """The lines from BEGIN BULK, or from the start, to ENDDATA."""
    lines = list(_lines(path, path.parent, (), []))
    begins = [index for index, (_, _, line) in enumerate(lines) if re.match(r"\s*BEGIN\b", line)]
    if len(begins) > 1 or (begins and not re.fullmatch(r"\s*BEGIN\s+BULK\s*", lines[begins[0]][2])):
        raise InputError("superelements, modules and several BEGIN sections are not supported. Export one flat model.")
    start = begins[0] + 1 if begins else 0
    end = next((index for index in range(start, len(lines)) if lines[index][2].lstrip().startswith("ENDDATA")), None)
    if end is None and begins:
        raise InputError("ENDDATA is missing, so the file is cut short. Export it again.")
    if end is None:
        warnings.warn(f"{path}: ENDDATA is missing. Check that the file is complete.", InputWarning, stacklevel=1)
    return lines[start:end]


def _lines(path: Path, folder: Path, parents: tuple[Path, ...], included: list[Path]) -> Iterator[Line]:
    """In capitals and without comments, each with its file and number. An include is looked for in `folder` first."""
    file = f"{path.name}, " * bool(parents)
    if path.resolve() in parents or len(parents) > limits.INCLUDE_DEPTH or len(included) > limits.INCLUDED_FILES:
        raise InputError(f"{path.name}: includes itself, or there are too many includes. Remove the cycle.")
    included.append(path)
    with located(f"INCLUDE {path.name}") if parents else nullcontext():
        numbered = enumerate(read_text(path, limits.MESH_BYTES).split("\n"), 1)
    for number, line in numbered:
        if match := re.match(r"(?i)\s*INCLUDE\b\s*(.*)", line):
            name = match[1].strip()
            while name.count("'") == 1 and (following := next(numbered, None)):
                name += following[1].strip()
            name = name.split("'")[1] if "'" in name else name.partition("$")[0].strip('" ')
            found = next((own for base in (folder, path.parent) if (own := resolve(name, base)).exists()), None)
            yield from _lines(found or resolve(name, folder), folder, (*parents, path.resolve()), included)
        elif line := line.partition("$")[0].rstrip().upper():
            yield file, number, line
