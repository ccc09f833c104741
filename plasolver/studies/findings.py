"""What a study returns, and its forms on disk: a CSV file and a picture for each finding, and one report."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from plasolver.files.atomic import atomic, write_text
from plasolver.reports.page import Section, png, render
from plasolver.reports.tables import Table

Row = dict[str, Any]
PERCENT, BASELINE = "_%", "_without_network_%"
LEGEND = "Errors are relative, in %. In brackets, and dashed in plots, is the error without the network."


@dataclass(frozen=True)
class Finding:
    """`name` is that of its files. The rows of a curve are written, but not `listed` in the report."""

    name: str
    text: str
    rows: Sequence[Row]
    figure: Figure | None = None
    listed: bool = True

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    def table(self) -> Table:
        columns = [column for column in self.columns if not column.endswith(BASELINE)]
        header = [column.replace("_", " ") for column in columns]
        return Table(header, [[_cell(row, column) for column in columns] for row in self.rows])


def error_columns(error: Mapping[str, float], without_network: Mapping[str, float] | None = None) -> Row:
    """Fractions by field, as columns in percent."""
    groups = ((PERCENT, error), (BASELINE, without_network or {}))
    return {name + ending: 100 * value for ending, values in groups for name, value in values.items()}


def baseline_of(column: str) -> str:
    return column.removesuffix(PERCENT) + BASELINE


def write_findings(folder: Path, title: str, introduction: str, findings: Sequence[Finding]) -> None:
    sections = [Section("The study", f"{introduction} {LEGEND}")]
    for finding in findings:
        text = io.StringIO()
        writer = csv.DictWriter(text, finding.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(finding.rows)
        write_text(folder / f"{finding.name}.csv", text.getvalue())
        if finding.figure:
            with atomic(folder / f"{finding.name}.png") as scratch:
                scratch.write_bytes(png(finding.figure))
        tables = [finding.table()] if finding.listed else []
        sections.append(Section(f"{finding.name}.csv", finding.text, tables, finding.figure))
    write_text(folder / "report.html", render(title, sections))


def _cell(row: Row, column: str) -> str:
    text, baseline = _number(row.get(column, "")), row.get(baseline_of(column))
    return text if baseline is None else f"{text} ({_number(baseline)})"


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
