"""Line plots of a study's rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from plasolver.evaluation.errors import FIELDS
from plasolver.reports.tables import LABELS
from plasolver.studies.results import PERCENT, Row, baseline_column
from plasolver.studies.rows import group_by

ERROR_COLUMNS = tuple(name + PERCENT for name in FIELDS)
TITLES = {name + PERCENT: f"{label} error, %" for name, label in LABELS.items()}
MAX_PANELS_PER_ROW = 4


def line_plot(
    rows: Sequence[Row],
    x: str,
    by: Sequence[str],
    ys: Sequence[str] = ERROR_COLUMNS,
    split: Sequence[str] = (),
    log: str = "y",
) -> Figure:
    """Plot the columns `ys` against the column `x`.

    There is a panel for each of `ys` and each value of `split`, with a line for each value of `by`. Where several rows
    share an `x`, the line shows their mean in a band of one standard deviation. `log` names the logarithmic axes.
    """
    panels = [(key, part, y) for key, part in group_by(rows, split).items() for y in ys]
    columns, colours = (
        min(len(panels), MAX_PANELS_PER_ROW),
        {key: f"C{index}" for index, key in enumerate(group_by(rows, by))},
    )
    panel_rows = -(-len(panels) // columns)
    figure = Figure((min(11, 4.2 * columns + 1), 2.7 * panel_rows + 0.6), layout="constrained")
    for position, (name, part, y) in enumerate(panels, 1):
        title = ": ".join([*map(str, name), TITLES.get(y, y.replace("_", " "))])
        axes = figure.add_subplot(panel_rows, columns, position, xlabel=x.replace("_", " "))
        axes.set_title(title, fontsize=10)
        for key, series in group_by(part, by).items():
            _draw_line(axes, series, x, y, color=colours[key], marker=".", label=", ".join(map(str, key)))
        _draw_line(axes, part, x, baseline_column(y), band=False, color="grey", linestyle="--", label="without network")
        _format_axes(axes, log)
    handles = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=min(len(handles), 2 * columns + 1))
    return figure


def _draw_line(axes: Axes, rows: Sequence[Row], x: str, y: str, band: bool = True, **style: Any) -> None:
    samples = sorted(group_by([row for row in rows if y in row], [x]).items())
    if samples:
        values = [[row[y] for row in part] for _, part in samples]
        xs, mean = [key[0] for key, _ in samples], np.array([np.mean(part) for part in values])
        axes.plot(xs, mean, **style)
        if band and (spread := np.array([np.std(part) for part in values])).any():
            low = np.maximum(mean - spread, [min(part) for part in values])
            axes.fill_between(xs, low, mean + spread, color=style["color"], alpha=0.2, linewidth=0)


def _format_axes(axes: Axes, log: str) -> None:
    axes.grid(alpha=0.3)
    if all(np.asarray(line.get_xdata()).dtype.kind == "i" for line in axes.lines):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for name, axis, (low, high) in (
        ("x", axes.xaxis, axes.dataLim.intervalx),
        ("y", axes.yaxis, axes.dataLim.intervaly),
    ):
        if name in log and high > 0:
            axes.set(**{f"{name}scale": "log"})
            if high < 60 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
