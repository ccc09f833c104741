"""Columns of numbers from a CSV file, as spreadsheets and people write it."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, InputWarning, located
from plasolver.io import limits
from plasolver.io.numerals import OTHER_MARK, evident_mark, is_number, value_of
from plasolver.io.text import excerpt, read_text

# Where several fit equally well, as in a table of one column, the first is taken.
DELIMITERS = ";,\t| "
HEADER_WITHIN = 200
UNIT = re.compile(r"[(\[]\D.*[)\]]|-?|[kMG]?(N|Pa)|[mc\u00b5]?m|s|N/mm[2\u00b2]?")
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    line: int
    fields: list[str]

    def field(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""


def read_columns(path: Path, wanted: Collection[str] = ()) -> dict[str, np.ndarray]:
    """The columns that hold a number in every row. Those in `wanted`, in any letter case, must; others are left out."""
    with located(path):
        text = read_text(path, limits.TABLE_BYTES).replace("\u2212", "-")
        folded = {_folded(name) for name in wanted}
        delimiter, header = _find_header(text, folded)
        rows = _body(text, delimiter, header)
        if len(header.fields) == 1:
            _warn_of_gaps(path, header, rows)
        # 1,234 between semicolons and 1.234 elsewhere are decimals by convention. The reverse is in doubt.
        usual_mark = "," if delimiter == ";" and len(header.fields) > 1 else "."
        return _columns(header, rows, folded, usual_mark)


def _warn_of_gaps(path: Path, header: Row, rows: list[Row]) -> None:
    """In a table of one column, an empty row cannot be told from a missing value, unless all rows are spaced out."""
    spacings = np.diff([header.line, *(row.line for row in rows)])
    if (gaps := spacings > 1).any() and not gaps.all():
        line = rows[gaps.argmax()].line - 1
        message = f"{path}: line {line} holds no value, so it is not a step. If it is meant as one, give it a number."
        warnings.warn(message, InputWarning, stacklevel=1)


def _columns(header: Row, rows: list[Row], wanted: set[str], usual_mark: str) -> dict[str, np.ndarray]:
    table_mark = evident_mark(chain.from_iterable(row.fields for row in rows))
    columns, faults = {}, []
    for index, name in enumerate(header.fields):
        if _folded(name) in wanted and name in header.fields[:index]:
            raise InputError(f"line {header.line}: two columns are named {excerpt(name)}. Rename one.")
        try:
            if name:
                columns[name] = _numbers(rows, index, name, table_mark, usual_mark)
        except InputError as error:
            if _folded(name) in wanted:
                raise
            faults.append(error)
    if not columns:
        raise faults[0]
    return columns


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something, with their fields trimmed."""
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            fields = [field.strip() for field in record]
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                if any("\n" in field for field in fields) and any(map(is_number, fields)):
                    _check_quotes(fields, delimiter, reader.line_num)
                yield Row(reader.line_num, fields)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV ({error}). Check the quotes.") from None


def _check_quotes(fields: list[str], delimiter: str, line: int) -> None:
    """A quote that is left open in a note would swallow the rows below it."""
    swallowed = [inner for field in fields for inner in field.split("\n")[1:]]
    if any(delimiter in inner and any(map(is_number, inner.split(delimiter))) for inner in swallowed):
        raise InputError(f"line {line - len(swallowed)}: a quote runs over the rows below it. Close or remove it.")


def _find_header(text: str, wanted: set[str]) -> tuple[str, Row]:
    """The delimiter and the row that name the most wanted columns, and then the most columns of numbers."""
    best, found = (0, 0), None
    for delimiter in DELIMITERS:
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(_rows(text[:1_000_000], delimiter), HEADER_WITHIN))
        for index, row in enumerate(rows):
            header = Row(row.line, _names(row.fields, delimiter))
            if (score := _score(header, rows[index + 1 : index + 3], wanted)) > best:
                best, found = score, (delimiter, header)
    if found is None:
        raise InputError("found no row of column names with numbers below it. Start the table with a row such as `fx`.")
    return found


def _names(fields: list[str], delimiter: str) -> list[str]:
    """A header may be written as a comment, as `numpy.savetxt` does."""
    if delimiter == " " and fields[0] == "#":
        fields = fields[1:]
    return [" ".join(field.removeprefix("# ").split()) for field in fields]


def _score(header: Row, below: list[Row], wanted: set[str]) -> tuple[int, int]:
    named = len(wanted & {_folded(name) for name in header.fields})
    if not named and any(map(is_number, header.fields)):
        return 0, 0
    first = next((row for row in below if not _is_units(row)), Row(0, []))
    return named, sum(bool(name) and is_number(text) for name, text in zip(header.fields, first.fields, strict=False))


def _is_units(row: Row) -> bool:
    return all(UNIT.fullmatch(field) for field in row.fields) and any(len(field.strip("-")) for field in row.fields)


def _is_comment(row: Row) -> bool:
    """A spreadsheet's errors, such as #N/A, start with the same sign but have no space after it."""
    return row.fields[0] == "#" or row.fields[0].startswith("# ")


def _body(text: str, delimiter: str, header: Row) -> list[Row]:
    limits.check_limit(len(header.fields), limits.TABLE_COLUMNS, "columns")
    below = (row for row in _rows(text, delimiter) if row.line > header.line and not _is_comment(row))
    rows = list(islice(below, limits.TABLE_ROWS + 2))
    if rows and _is_units(rows[0]):
        del rows[0]
    if len(rows) > limits.TABLE_ROWS:
        raise InputError(f"the table is past the limit of {limits.TABLE_ROWS:,} rows. Thin it out.")
    if not rows:
        raise InputError(f"line {header.line}: the header has no rows below it. Add one row for each step.")
    for row in rows:
        if len(row.fields) > len(header.fields):
            raise InputError(
                f"line {row.line}: {len(row.fields)} values under {len(header.fields)} column names. "
                "Name every column; with decimal commas, separate the columns by semicolons."
            )
    if any(TOTAL.fullmatch(field) for field in rows[-1].fields):
        raise InputError(f"line {rows[-1].line}: this looks like a total, not a step. Remove the row, or its label.")
    return rows


def _numbers(rows: list[Row], index: int, name: str, table_mark: str | None, usual_mark: str) -> np.ndarray:
    texts = [row.field(index) for row in rows]
    mark = evident_mark(texts) or _assumed_mark("".join(texts), table_mark, usual_mark)
    values = []
    for row, text in zip(rows, texts, strict=True):
        value = value_of(text, mark or ".")
        if value is None or (mark is None and ("." in text or "," in text)):
            raise InputError(f"line {row.line}, column {excerpt(name)}: {_fault(text, mark)}")
        values.append(value)
    return np.array(values)


def _assumed_mark(column: str, table_mark: str | None, usual_mark: str) -> str | None:
    """For a column such as 1,250 and 2,500: the other columns' mark or else the usual one, unless the two disagree."""
    if table_mark is None:
        return None if OTHER_MARK[usual_mark] in column else usual_mark
    return None if table_mark != usual_mark and usual_mark in column else table_mark


def _fault(text: str, mark: str | None) -> str:
    if not text:
        return "the value is missing. Give a number, or remove the row."
    if all(value_of(text, either) is None for either in OTHER_MARK):
        return f"{excerpt(text)} is not a finite number. Give a plain number, or remove the row."
    if mark is None:
        return f"{excerpt(text)} may be a decimal or a number of thousands. Ungroup it, or add a decimal digit."
    return f'{excerpt(text)} does not have the decimal mark "{mark}" of the values above it. Use one mark throughout.'
