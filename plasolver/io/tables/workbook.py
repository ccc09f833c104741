"""The sheets of an Excel workbook as rows of text."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any
from zipfile import ZipFile

from plasolver.errors import InputError, suggest
from plasolver.io import limits
from plasolver.io.tables.rows import Row, trimmed

SIGNATURE = b"PK\x03\x04"
UNCALCULATED = "#UNCALCULATED"


def read_sheets(data: bytes, name: str | None) -> list[list[Row]]:
    """The sheet called `name`, or else every visible sheet. A formula gives the value that was saved with it."""
    try:
        with ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl reports the styles and extensions that it does not keep
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("the file is a zip archive or a workbook other than .xlsx. Save it as .xlsx or CSV.")
            limits.check_limit(sum(part.file_size for part in archive.infolist()), limits.WORKBOOK_BYTES, "bytes")
            is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
            return [_rows(data, sheet, is_stale) for sheet in _chosen(_open(data, data_only=False), name)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged part surfaces as whatever its parser raises
        raise InputError(f"the workbook is damaged ({error}). Save it again, as .xlsx or CSV.") from None


def _open(data: bytes, data_only: bool) -> Any:
    from openpyxl import load_workbook  # slow to import, and seldom needed

    return load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _chosen(book: Any, name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not (sheets := [sheet for sheet in book.worksheets if sheet.title.casefold() == name.casefold()]):
        raise InputError(f'the workbook has no sheet "{name}". {suggest(name, book.sheetnames)}')
    return sheets


def _rows(data: bytes, sheet: Any, is_stale: bool) -> list[Row]:
    records: dict[int, dict[int, str]] = {}
    formulas = set()
    for cell in _cells(sheet):
        if cell.data_type == "f":
            formulas.add((cell.row, cell.column))
        if cell.value is not None:
            records.setdefault(cell.row, {})[cell.column] = _text(cell.value)
    if formulas:
        saved = [cell for cell in _cells(_open(data, True)[sheet.title]) if (cell.row, cell.column) in formulas]
        # A program that cannot calculate saves no value, or zero and a request to calculate on opening.
        is_stale = is_stale and not any(cell.value for cell in saved)
        for cell in saved:
            is_unknown = is_stale or (cell.value is None and cell.data_type == "n")
            records[cell.row][cell.column] = UNCALCULATED if is_unknown else _text(cell.value)
    rows = []
    for line, record in records.items():
        limits.check_limit(max(record), limits.TABLE_COLUMNS, "columns")
        if fields := trimmed([record.get(column + 1, "") for column in range(max(record))]):
            rows.append(Row(line, fields, sheet.title))
    return rows


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for line, row in enumerate(sheet.iter_rows(), 1):
        limits.check_limit(line, limits.SHEET_ROWS, "rows")
        yield from (cell for cell in row if hasattr(cell, "row"))


def _text(value: Any) -> str:
    text = "" if value is None else str(value)
    # With a fourth decimal, 1.234 cannot be taken for a number of thousands.
    return text + "0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
