"""The one kind of plot that studies need: columns of a table against another, a line for each group of rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from plasolver.evaluation.errors import FIELDS
from plasolver.reports.tables import LABELS
from plasolver.studies.findings import PERCENT, Row, baseline_of
from plasolver.studies.rows import groups

ERRORS = tuple(name + PERCENT for name in FIELDS)
TITLES = {name + PERCENT: f"{label} error, %" for name, label in LABELS.items()}
COLUMNS = 4


def lines(
    rows: Sequence[Row],
    x: str,
    by: Sequence[str],
    ys: Sequence[str] = ERRORS,
    split: Sequence[str] = (),
    log: str = "y",
) -> Figure:
    """A panel for each of `ys` and each value of `split`, and in it a line for each value of `by`.

    Where rows of a line share an `x`, it shows their mean in a band of one deviation. `log` names logarithmic axes.
    """
    panels = [(key, part, y) for key, part in groups(rows, split).items() for y in ys]
    columns, colours = min(len(panels), COLUMNS), {key: f"C{index}" for index, key in enumerate(groups(rows, by))}
    height = -(-len(panels) // columns)
    figure = Figure((min(11, 4.2 * columns + 1), 2.7 * height + 0.6), layout="constrained")
    for position, (name, part, y) in enumerate(panels, 1):
        title = ": ".join([*map(str, name), TITLES.get(y, y.replace("_", " "))])
        axes = figure.add_subplot(height, columns, position, xlabel=x.replace("_", " "))
        axes.set_title(title, fontsize=10)
        for key, own in groups(part, by).items():
            _line(axes, own, x, y, color=colours[key], marker=".", label=", ".join(map(str, key)))
        _line(axes, part, x, baseline_of(y), band=False, color="grey", linestyle="--", label="without network")
        _scales(axes, log)
    handles = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=min(len(handles), 2 * columns + 1))
    return figure


def _line(axes: Axes, rows: Sequence[Row], x: str, y: str, band: bool = True, **style: Any) -> None:
    samples = sorted(groups([row for row in rows if y in row], [x]).items())
    if samples:
        values = [[row[y] for row in part] for _, part in samples]
        places, mean = [key[0] for key, _ in samples], np.array([np.mean(part) for part in values])
        axes.plot(places, mean, **style)
        if band and (spread := np.array([np.std(part) for part in values])).any():
            low = np.maximum(mean - spread, [min(part) for part in values])
            axes.fill_between(places, low, mean + spread, color=style["color"], alpha=0.2, linewidth=0)


def _scales(axes: Axes, log: str) -> None:
    axes.grid(alpha=0.3)
    if all(np.asarray(line.get_xdata()).dtype.kind == "i" for line in axes.lines):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for name, axis, (least, most) in (
        ("x", axes.xaxis, axes.dataLim.intervalx),
        ("y", axes.yaxis, axes.dataLim.intervaly),
    ):
        if name in log and most > 0:
            axes.set(**{f"{name}scale": "log"})
            if most < 60 * least:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
