"""A table in a file: its header, its units and its rows of data, and the numbers in them."""

import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, InputWarning, listing
from plasolver.io import limits
from plasolver.io.numerals import OTHER_MARK, evident_mark, is_number, value_of
from plasolver.io.tables import layout, workbook
from plasolver.io.tables.rows import DELIMITERS, Row, csv_rows
from plasolver.io.text import decode, excerpt, read_bytes

HEADER_WITHIN = 200
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
NO_HEADER = "found no row of column names with numbers below it. Start the table with a row such as `fx`."


@dataclass(frozen=True)
class Table:
    """`usual_mark` is the decimal mark that is assumed where the values do not show it."""

    header: Row
    units: list[Row]
    rows: list[Row]
    usual_mark: str

    @cached_property
    def evident_mark(self) -> str | None:
        return evident_mark(chain.from_iterable(row.fields for row in self.rows))

    def label(self, index: int) -> str:
        """The name and the unit of a column."""
        return " ".join(row.field(index) for row in (self.header, *self.units))

    def numeric_columns(self) -> list[int]:
        """The indices of the columns that have a number in some row."""
        indices = range(len(self.header.fields))
        return [index for index in indices if any(is_number(row.field(index)) for row in self.rows)]

    def numbers(self, index: int) -> np.ndarray:
        texts = [row.field(index) for row in self.rows]
        mark = evident_mark(texts) or _assumed_mark("".join(texts), self.evident_mark, self.usual_mark)
        values = []
        for row, text in zip(self.rows, texts, strict=True):
            value = value_of(text, mark or ".")
            if value is None or (mark is None and ("." in text or "," in text)):
                raise InputError(f"{row.place}, column {excerpt(self.header.field(index))}: {_fault(text, mark)}")
            values.append(value)
        return np.array(values)


def read_table(path: Path, wanted: Collection[str] = (), needs_header: bool = True) -> Table:
    """The table whose header names the most of `wanted`. Without a header, the columns are named 1, 2 and so on."""
    names, sheet = {layout.folded(name) for name in wanted}, None
    if named := re.fullmatch(r"(.*?\.xls[xm])#(.+)", path.name, re.IGNORECASE):
        path, sheet = path.with_name(named[1]), named[2]
    data = read_bytes(path, limits.TABLE_BYTES)
    rows: Iterable[Row]
    if data.startswith(workbook.SIGNATURE):
        header, rows = _choose_sheet(path, workbook.read_sheets(data, sheet), names, needs_header)
        return _table(path, header, rows, names, ".")
    text = decode(data)
    delimiter, header = _choose_delimiter(text, names, needs_header)
    # 1,234 between semicolons and 1.234 elsewhere are decimals by convention. The reverse is in doubt.
    usual_mark = "," if delimiter == ";" and len(header.fields) > 1 else "."
    return _table(path, header, csv_rows(text, delimiter), names, usual_mark)


def _header(rows: list[Row], wanted: set[str], needs_header: bool, is_spaced: bool) -> tuple[layout.Score, Row | None]:
    if not needs_header and rows and len(rows[0].fields) > 1 and all(map(is_number, rows[0].fields)):
        names = [str(number) for number in range(1, len(rows[0].fields) + 1)]
        return (0, 2, True), Row(0, names, rows[0].sheet)
    score, header = layout.best_header(rows, wanted, is_spaced)
    return (score, header) if needs_header or score[1] else layout.best_header(rows, set(), is_spaced)


def _choose_delimiter(text: str, wanted: set[str], needs_header: bool) -> tuple[str, Row]:
    found = []
    for delimiter in DELIMITERS:
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(csv_rows(text[:1_000_000], delimiter), HEADER_WITHIN))
        score, header = _header(rows, wanted, needs_header, delimiter == " ")
        if header:
            found.append((score, delimiter, header))
    if not found:
        raise InputError(NO_HEADER)
    return max(found, key=lambda item: item[0])[1:]


def _choose_sheet(path: Path, sheets: list[list[Row]], wanted: set[str], needs_header: bool) -> tuple[Row, list[Row]]:
    scored = [(*_header(rows[:HEADER_WITHIN], wanted, needs_header, False), rows) for rows in sheets]
    found = [((score[0], score[1] > 0), header, rows) for score, header, rows in scored if header]
    if not found:
        raise InputError(NO_HEADER)
    best, header, rows = max(found, key=lambda item: item[0])
    if len(alike := [other.sheet for score, other, _ in found if score == best]) > 1:
        _warn(
            f"{path}: the sheets {listing(map(excerpt, alike))} fit equally well, and the first is read. "
            f"To choose, write `{path.name}#{alike[1]}`."
        )
    return header, rows


def _table(path: Path, header: Row, all_rows: Iterable[Row], wanted: set[str], usual_mark: str) -> Table:
    limits.check_limit(len(header.fields), limits.TABLE_COLUMNS, "columns")
    below = (row for row in all_rows if row.line > header.line and not layout.is_comment(row))
    rows = list(islice(below, limits.TABLE_ROWS + layout.MAX_UNIT_ROWS + 1))
    count = layout.count_unit_rows(rows, wanted)
    units, rows = rows[:count], rows[count:]
    if len(rows) > limits.TABLE_ROWS:
        raise InputError(f"the table is past the limit of {limits.TABLE_ROWS:,} rows. Thin it out.")
    if not rows:
        raise InputError(f"{header.place}: the header has no rows below it. Add one row for each step.")
    needed = {index for index, name in enumerate(header.fields) if layout.folded(name) in wanted}
    rows = _without_footer(path, rows, needed or set(range(len(header.fields))))
    for row in rows:
        # A note beside a sheet's table shifts nothing. In a text file the surplus may be half of a number.
        if len(row.fields) > len(header.fields) and not row.sheet:
            raise InputError(
                f"{row.place}: {len(row.fields)} values under {len(header.fields)} column names. "
                "Name every column; with decimal commas, separate the columns by semicolons."
            )
    if len(header.fields) == 1:
        _warn_of_gaps(path, [header, *units][-1], rows)
    return Table(header, units, rows, usual_mark)


def _without_footer(path: Path, rows: list[Row], needed: set[int]) -> list[Row]:
    end = layout.footer_start(rows, needed)
    if footer := rows[end:]:
        labels = listing((excerpt(next(filter(None, row.fields))) for row in footer), 4)
        _warn(
            f"{path}: {footer[0].place} starts a footer ({labels}), which is left out. "
            "If these rows are data, write them like the rows above."
        )
    elif any(TOTAL.fullmatch(field) for field in rows[-1].fields):
        raise InputError(f"{rows[-1].place}: this looks like a total, not a step. Remove the row, or its label.")
    elif doubtful := _doubtful_summary(rows):
        _warn(f"{path}: {doubtful.place} is read as data, but seems to start a summary. If so, remove it.")
    return rows[:end]


def _doubtful_summary(rows: list[Row]) -> Row | None:
    """Where every row has a label, shape cannot tell `Max` and `Min` from steps. Their values still hint at it."""
    labels = [next((text for text in row.fields if text and not is_number(text)), "") for row in rows[-1000:]]
    for count in range(min(6, len(rows) - 2), 1, -1):
        last, is_new = rows[-count:], all(labels.count(label) == 1 and label.isalpha() for label in labels[-count:])
        if is_new and all(layout.summarises(row, rows[:-count]) for row in last):
            return last[0]
    return None


def _warn_of_gaps(path: Path, above: Row, rows: list[Row]) -> None:
    """In a table of one column, an empty row cannot be told from a missing value, unless all rows are spaced out."""
    spacings = np.diff([above.line, *(row.line for row in rows)])
    if (gaps := spacings > 1).any() and not gaps.all():
        gap = Row(rows[gaps.argmax()].line - 1, [], above.sheet)
        _warn(f"{path}: {gap.place} holds no value, so it is not a step. If it is meant as one, give it a number.")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)


def _assumed_mark(column: str, table_mark: str | None, usual_mark: str) -> str | None:
    """For a column such as 1,250 and 2,500: the other columns' mark or else the usual one, unless the two disagree."""
    if table_mark is None:
        return None if OTHER_MARK[usual_mark] in column else usual_mark
    return None if table_mark != usual_mark and usual_mark in column else table_mark


def _fault(text: str, mark: str | None) -> str:
    if not text:
        return "the value is missing. Give a number, or remove the row."
    if text == workbook.UNCALCULATED:
        return "the formula was saved without its value. Open the workbook in a spreadsheet program, and save it."
    if all(value_of(text, either) is None for either in OTHER_MARK):
        return f"{excerpt(text)} is not a finite number. Give a plain number, or remove the row."
    if mark is None:
        return f"{excerpt(text)} may be a decimal or a number of thousands. Ungroup it, or add a decimal digit."
    return f'{excerpt(text)} does not have the decimal mark "{mark}" of the values above it. Use one mark throughout.'
