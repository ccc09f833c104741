"""Line plots: learning curves and load curves."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from plasolver.mechanics.reactions import moment_curves, reaction_curves
from plasolver.mechanics.solution import Solution, support_curves
from plasolver.reports.page import literal
from plasolver.reports.tables import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, float]]
MAX_PANELS = 12


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    rows: np.ndarray


def learning_figure(runs: Mapping[str, Rows]) -> "Figure":
    """Dashed lines are what the same problems give without the network."""
    from matplotlib.figure import Figure

    figure = Figure((11, 6.4), layout="constrained")
    *errors, newton, residual = figure.subplots(2, 3).flat
    for index, (name, rows) in enumerate(runs.items()):
        colour = f"C{index}"
        for axes, (field, label) in zip(errors, LABELS.items(), strict=True):
            _plot(axes, rows, f"validation/error/{field}", 100, color=colour, marker="o", label=literal(name))
            _plot(axes, rows, f"validation/error_without_network/{field}", 100, color=colour, linestyle="--")
            axes.set(
                title=f"{label} error, %",
                yscale="log" if any(line.get_ydata().any() for line in axes.lines) else "linear",
            )
        _plot(newton, rows, "validation/newton_iterations/operator", color=colour, marker="o")
        _plot(newton, rows, "validation/newton_iterations/best_classical", color=colour, linestyle="--")
        _plot(residual, rows, "train/residual", color=colour, marker=".")
    newton.set(title="Newton iterations")
    residual.set(title="relative residual in training", yscale="log")
    if len(runs) > 1:
        figure.legend(*errors[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def load_figure(solutions: Mapping[str, Solution]) -> "Figure":
    """Reaction against displacement for each support that moves, and work-conjugate displacement for each force."""
    from matplotlib.figure import Figure

    curves = {name: load_curves(solution) for name, solution in solutions.items()}
    titles = list(next(iter(curves.values())))[:MAX_PANELS]
    columns = min(len(titles), 3)
    rows = -(-len(titles) // columns)
    figure = Figure((min(11, 5.2 * columns), 3.6 * rows), layout="constrained")
    for position, title in enumerate(titles, 1):
        axes = figure.add_subplot(rows, columns, position, xlabel=literal(title[0]), ylabel=literal(title[1]))
        for index, (name, own) in enumerate(curves.items()):
            axes.plot(
                *(np.r_[0, values] for values in own[title][:2]), "o" if index else ".-", label=name, fillstyle="none"
            )
        axes.grid(alpha=0.3)
    if len(solutions) > 1:
        figure.axes[0].legend()
    return figure


def load_curves(solution: Solution) -> dict[tuple[str, str], Curve]:
    """By the labels of their axes. The curve of a force has only the rows whose fields were kept."""
    problem, reactions = solution.problem, reaction_curves(solution)
    rows = np.arange(1, len(support_curves(solution)["resultants"]) + 1)
    # A support that holds its nodes still has a displacement of round-off, where that is measured.
    still = 1e-12 * np.abs(solution.displacement).max(initial=0) * bool(problem.loading.equations)
    curves = {
        (f"{motion}{r.name[-1]} of the support", r.name): Curve(r.displacement, r.force, rows)
        for motion, found in (("u", reactions), ("r", moment_curves(solution).values()))
        for r in found
        if (np.abs(r.displacement) > still).any()
    }
    factors = problem.row_factors[solution.rows - 1]
    for name, pattern, factor in zip(problem.loading.patterns, problem.loading.force, factors.T, strict=True):
        if pattern.any():
            moved = np.tensordot(solution.displacement, pattern, 2) / np.linalg.norm(pattern, axis=1).sum()
            curves["mean displacement along the load", name or "constant loads"] = Curve(moved, factor, solution.rows)
    if table := problem.loading.equations:
        for point, motions in solution.reference_points.items():
            loads = table.factors[: len(rows)] @ table.initial.forces[:, table.unknowns.of_point(point)]
            for (name, motion), load in zip(motions.items(), (loads * table.unknowns.scales).T, strict=True):
                if load.any():
                    curves[f"{name} of {point}", "force" if name[0] == "u" else "moment"] = Curve(motion, load, rows)
    return curves or {("step", r.name): Curve(rows, r.force, rows) for r in reactions}


def _plot(axes: "Axes", rows: Rows, key: str, scale: float = 1, **style: Any) -> None:
    points = np.array([(row["update"], scale * row[key]) for row in rows if key in row]).reshape(-1, 2)
    axes.plot(*points.T, **style)
    axes.set_xlabel("update")
    axes.grid(True, "both", alpha=0.3)
