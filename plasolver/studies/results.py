"""The results of a study, and their files: a CSV file and a plot for each result, and one report."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from plasolver.io.atomic import atomic, write_text
from plasolver.reports.page import Section, png, render
from plasolver.reports.tables import Table

Row = dict[str, Any]
PERCENT, BASELINE = "_%", "_without_network_%"
LEGEND = "Errors are relative, in %. In brackets, and dashed in plots, is the error without the network."


@dataclass(frozen=True)
class StudyResult:
    """One table of a study, with its plot.

    Attributes:
        name: The stem of its CSV and PNG files.
        text: Its caption.
        rows: A dictionary for each row, by column name. Columns that end in `_%` are relative errors in percent.
        figure: Its plot, if it has one.
        listed: Whether the report and the command print the table. The CSV file is written either way.
    """

    name: str
    text: str
    rows: Sequence[Row]
    figure: Figure | None = None
    listed: bool = True

    @property
    def columns(self) -> list[str]:
        """The column names of all rows, in order of appearance."""
        return list(dict.fromkeys(column for row in self.rows for column in row))

    def table(self) -> Table:
        """The rows as text, with the error without network in brackets after each error."""
        columns = [column for column in self.columns if not column.endswith(BASELINE)]
        header = [column.replace("_", " ") for column in columns]
        return Table(header, [[_format_cell(row, column) for column in columns] for row in self.rows])


def error_columns(error: Mapping[str, float], without_network: Mapping[str, float] | None = None) -> Row:
    """Convert relative errors by field into columns in percent."""
    kinds = ((PERCENT, error), (BASELINE, without_network or {}))
    return {name + suffix: 100 * value for suffix, values in kinds for name, value in values.items()}


def baseline_column(column: str) -> str:
    """The column that holds the same error without network."""
    return column.removesuffix(PERCENT) + BASELINE


def write_study(folder: Path, title: str, introduction: str, results: Sequence[StudyResult]) -> None:
    """Write each result's CSV file and plot, and `report.html`, into `folder`."""
    sections = [Section("The study", f"{introduction} {LEGEND}")]
    for result in results:
        text = io.StringIO()
        writer = csv.DictWriter(text, result.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(result.rows)
        write_text(folder / f"{result.name}.csv", text.getvalue())
        if result.figure:
            with atomic(folder / f"{result.name}.png") as scratch:
                scratch.write_bytes(png(result.figure))
        tables = [result.table()] if result.listed else []
        sections.append(Section(f"{result.name}.csv", result.text, tables, result.figure))
    write_text(folder / "report.html", render(title, sections))


def _format_cell(row: Row, column: str) -> str:
    text, baseline = _format_number(row.get(column, "")), row.get(baseline_column(column))
    return text if baseline is None else f"{text} ({_format_number(baseline)})"


def _format_number(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
