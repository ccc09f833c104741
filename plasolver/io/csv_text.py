"""Writing a table as CSV, in which users' text stays text."""

import csv
import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from plasolver.io.atomic import atomic


def write_csv(path: Path, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in chain([header], rows))


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", cell) if isinstance(cell, str) else cell
