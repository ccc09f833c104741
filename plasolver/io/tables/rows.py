"""The rows of a table as text, and how a CSV file is split into them."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass

from plasolver.errors import InputError
from plasolver.io.numerals import is_number

# Where several fit equally well, as in a table of one column, the first is taken.
DELIMITERS = ";,\t| "


@dataclass(frozen=True)
class Row:
    """Trimmed fields, the last of which is not empty. `sheet` is empty in a text file."""

    line: int
    fields: list[str]
    sheet: str = ""

    @property
    def place(self) -> str:
        return f'sheet "{self.sheet}", row {self.line}' if self.sheet else f"line {self.line}"

    def field(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""


def trimmed(record: list[str]) -> list[str]:
    fields = [field.strip().replace("\u2212", "-") for field in record]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something."""
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            if fields := trimmed(record):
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
