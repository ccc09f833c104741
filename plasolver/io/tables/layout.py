"""Where a table's header, units and footer are. They are told from its data by their shape, in any language."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plasolver.io.numerals import OTHER_MARK, evident_mark, is_number, value_of
from plasolver.io.tables.rows import Row

MAX_UNIT_ROWS = 3
MAX_FOOTER_ROWS = 50
# What stands where a measurement or a formula failed. It is neither a unit nor a label, so it is never skipped.
FAILED = re.compile(r"[+-]?(nan|inf(inity)?)|n/a|na|null|none|#\w.*|err(or)?\b.*|\?+", re.IGNORECASE)
# 0.1mm and O.5 are mistyped numbers. 1/s, 10^-3 and [0.001 mm] are units.
MISTYPED = re.compile(r"(?!1/|10\^|[(\[]\D|\[)([(+-]?\d|.*[.,]\d)")
STATISTICS: tuple[Callable[[np.ndarray], float], ...] = (
    np.max,
    np.min,
    np.sum,
    np.mean,
    np.median,
    np.std,
    lambda values: values.std(ddof=len(values) > 1),
)
STRAIN_UNITS = {
    "percent": re.compile(r"%|per ?cent|(?<![a-z])pct\b"),
    "microstrain": re.compile(r"micro ?strain|(?<![a-z])[u\u03bc](m/m|strain|e|\u03b5)\b"),
}
Score = tuple[int, int, bool]


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def strain_unit(label: str) -> str | None:
    """The unit that a column's name and unit state for a strain, if it is not a ratio."""
    return next((unit for unit, words in STRAIN_UNITS.items() if words.search(folded(label))), None)


def is_comment(row: Row) -> bool:
    """A spreadsheet's errors, such as #N/A, start with the same sign but have no space after it."""
    return row.fields[0] == "#" or row.fields[0].startswith("# ")


def best_header(rows: list[Row], wanted: set[str], is_spaced: bool = False) -> tuple[Score, Row | None]:
    """The row that names the most wanted columns, and then the most columns of numbers. The first wins a tie."""
    best, found = (0, 0, True), None
    for index, row in enumerate(rows):
        # A header may be written as a comment, as `numpy.savetxt` does.
        fields = row.fields[1:] if is_spaced and row.fields[0] == "#" else row.fields
        header = replace(row, fields=[" ".join(field.removeprefix("# ").split()) for field in fields])
        if (score := _score(header, rows[index + 1 : index + MAX_UNIT_ROWS + 2], wanted)) > best:
            best, found = score, header
    return best, found


def _score(header: Row, below: list[Row], wanted: set[str]) -> Score:
    named = len(wanted & {folded(name) for name in header.fields})
    if not below or (not named and any(map(is_number, header.fields))):
        return named, 0, False
    units = count_unit_rows(below, wanted)
    numeric = sum(bool(name) and is_number(below[units].field(index)) for index, name in enumerate(header.fields))
    is_title = units > 0 and below[0].line - header.line > below[1].line - below[0].line
    return named, numeric, not is_title


def count_unit_rows(rows: list[Row], wanted: set[str]) -> int:
    """How many of the rows below a header have text in the columns where the next row has numbers."""
    for count in range(min(MAX_UNIT_ROWS, len(rows) - 1), 0, -1):
        if all(_is_units(row, rows[count], wanted) for row in rows[:count]):
            return count
    return 0


def _is_units(row: Row, data: Row, wanted: set[str]) -> bool:
    # A row that names a wanted column is the header itself, but `s` and `N` are both names and units.
    if any(len(field) > 1 and folded(field) in wanted for field in row.fields):
        return False
    pairs = [(row.field(index), below) for index, below in enumerate(data.fields) if is_number(below)]
    ones = sum(text == "1" and below != "2" for text, below in pairs)  # the unit of a ratio, unless it counts the rows
    texts = [text for text, _ in pairs if text.strip("-")]
    words = sum(not FAILED.fullmatch(text) and not MISTYPED.match(text) for text in texts)
    return words > ones and words + ones == len(texts)


def footer_start(rows: list[Row], needed: set[int]) -> int:
    """The index of the first row of the footer, or the number of rows. `needed` are the columns in use."""
    start = len(rows)
    while start > max(1, len(rows) - MAX_FOOTER_ROWS) and _shape(rows[start - 1]) != _shape(rows[0]):
        start -= 1
    return next((index for index in range(start, len(rows)) if _opens_footer(rows, index, needed)), len(rows))


def _shape(row: Row) -> list[str]:
    return [_kind(text) for text in row.fields]


def _kind(text: str) -> str:
    """A stamp is a text with digits, such as a date, a time or `step 3`."""
    if not text or is_number(text):
        return "number" if text else "empty"
    return "stamp" if any(map(str.isdigit, text)) else "word"


def _opens_footer(rows: list[Row], index: int, needed: set[int]) -> bool:
    row = rows[index]
    column, label = next((column, text) for column, text in enumerate(row.fields) if text)
    if FAILED.fullmatch(label):
        return False
    above = {_kind(other.field(column)) for other in (rows[0], rows[index - 1])}
    is_text = not is_number(label) and not re.match(r"[+-]?[.,]?\d", label)
    if is_text and (above == {"number"} or (above == {"stamp"} and _kind(label) == "word")):
        is_prose = len(rows[0].fields) > 1 and not any(map(is_number, row.fields))
        if is_prose or (column not in needed and index > 1):
            return True
    elif is_text and above != {"empty"}:
        return False  # the steps have labels of their own
    elif is_text and not any(map(is_number, row.fields)):
        return True
    elif not is_text and rows[0].field(0) and column == 0 and len(row.fields) <= len(rows[0].fields):
        return False  # no label, and nothing missing at the front
    return any(summarises(other, rows[:index]) for other in (rows[index:] if is_text else [row]))


def summarises(row: Row, rows: list[Row]) -> bool:
    """Whether the numbers in `row` are one statistic of their columns in `rows`, to three digits."""
    columns = []
    for index, text in enumerate(row.fields):
        if is_number(text):
            texts = [other.field(index) for other in (*rows, row)]
            marks = [mark] if (mark := evident_mark(texts)) else OTHER_MARK
            values = max(([value_of(text, mark) for text in texts] for mark in marks), key=lambda own: -own.count(None))
            if None not in values:
                columns.append(np.array(values))
    return any(column[-1] for column in columns) and any(
        all(np.isclose(column[-1], statistic(column[:-1]), rtol=5e-3, atol=0) for column in columns)
        for statistic in STATISTICS
    )
