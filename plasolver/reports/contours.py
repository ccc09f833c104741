"""Contour plots."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from plasolver.evaluation.errors import scalar_field
from plasolver.mechanics.solution import Solution
from plasolver.reports.canvas import Canvas
from plasolver.reports.page import png
from plasolver.reports.panels import peak_step
from plasolver.reports.tables import LABELS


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
    figure = comparison_figure(predicted, reference, peak_step(reference))
    return (255 * imread(io.BytesIO(png(figure)))).astype(np.uint8)
