"""The plot of error against time."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from plasolver.evaluation.tradeoff import Point

Points = Mapping[str, Sequence[Point]]
# An exact answer is drawn at this error, since the axis is logarithmic.
FLOOR = 1e-7


def tradeoff_figure(panels: Mapping[str, Points]) -> Figure:
    """A panel for each title. A method with several settings is a line, and any other a star."""
    figure = Figure((5.6 * len(panels), 5.2), layout="constrained")
    for axes, (title, methods) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for label, points in methods.items():
            _draw(axes, label, points)
        axes.set(title=title, xlabel="seconds for a trajectory, with set-up and all fields", ylabel="Mises error, %")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.margins(0.12)
        axes.grid(True, "both", alpha=0.25)
        axes.legend(fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    return figure


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


def _draw(axes: Axes, label: str, points: Sequence[Point]) -> None:
    places = [(point.seconds, 100 * max(point.mises_error, FLOOR)) for point in points]
    is_line = bool(points[0].setting)
    axes.loglog(*zip(*places, strict=True), "o-" if is_line else "*", markersize=4 if is_line else 14, label=label)
    for index in {0, len(points) - 1}:
        axes.annotate(points[index].setting, places[index], (4, 4), textcoords="offset points", fontsize=8)
