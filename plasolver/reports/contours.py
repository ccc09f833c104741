"""Contour plots."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from plasolver.evaluation.errors import scalar_field
from plasolver.mechanics.solution import Solution
from plasolver.reports.canvas import Canvas
from plasolver.reports.page import png
from plasolver.reports.tables import LABELS


def peak_step(solution: Solution) -> int:
    """The row at which the stress is greatest; of rows that nearly tie, the last."""
    norms = np.linalg.norm(solution.mises, axis=1)
    return int(np.flatnonzero(norms >= 0.999 * norms.max())[-1])


def field_figure(solution: Solution, row: int) -> Figure:
    """The four scored fields, and the normal stresses in x and y, which show the sign of the stress."""
    canvas = Canvas(solution.problem.mesh)
    fields = {label: scalar_field(solution, name)[row] for name, label in LABELS.items()}
    signed = {"stress xx": solution.stress[row, :, 0], "stress yy": solution.stress[row, :, 1]}
    columns = 2 if canvas.aspect < 0.6 else 3
    figure = Figure((11, 6 / columns * (0.5 + 8.5 / columns * canvas.aspect)), layout="constrained")
    for axes, (title, values) in zip(
        figure.subplots(6 // columns, columns).flat, (fields | signed).items(), strict=True
    ):
        top = np.abs(values).max()
        limits, colours = ((-top, top), "coolwarm") if title in signed else ((values.min(), top), "viridis")
        canvas.draw(axes, values, title == LABELS["displacement"], limits, colours)
        axes.set_title(title)
    return figure


def comparison_figure(predicted: Solution, reference: Solution, row: int) -> Figure:
    canvas = Canvas(reference.problem.mesh)
    figure = Figure((11, 4 * (0.4 + 2.6 * canvas.aspect)), layout="constrained")
    for panels, (name, label) in zip(figure.subplots(len(LABELS), 3), LABELS.items(), strict=True):
        prediction, truth = scalar_field(predicted, name)[row], scalar_field(reference, name)[row]
        top, gap = truth.max() or 1, np.abs(prediction - truth).max() or 1
        shown = {
            "operator": (prediction, (0, top), "viridis"),
            "FEM": (truth, (0, top), "viridis"),
            "difference": (prediction - truth, (-gap, gap), "coolwarm"),
        }
        for axes, (title, (values, limits, colours)) in zip(panels, shown.items(), strict=True):
            canvas.draw(axes, values, name == "displacement", limits, colours)
            axes.set_title(f"{label}: {title}")
    return figure


def comparison_image(predicted: Solution, reference: Solution) -> np.ndarray:
    """`comparison_figure` at the peak of stress, as pixels."""
    return (255 * imread(io.BytesIO(png(comparison_figure(predicted, reference, peak_step(reference)))))).astype(
        np.uint8
    )
