"""Contour plots. A solid is shown by its surface, seen from a corner."""

import io
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.tri import Triangulation

from plasolver.evaluation.errors import scalar_field
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.solution import Solution
from plasolver.reports.page import png
from plasolver.reports.tables import LABELS

# The corners of each polygon in order round it, by its number of nodes.
ROUND = {3: (0, 1, 2), 4: (0, 1, 2, 3), 6: (0, 3, 1, 4, 2, 5), 8: (0, 4, 1, 5, 2, 6, 3, 7)}
# Right, up and towards the viewer, for a solid.
VIEW = np.array([[0.82, 0, -0.57], [-0.24, 0.91, -0.35], [0.52, 0.42, 0.74]])


class Canvas:
    """A mesh as triangles in the plane of the picture, each belonging to a cell."""

    def __init__(self, mesh: Mesh) -> None:
        solid = mesh.dim == 3
        polygons = mesh.facet_nodes(mesh.surface) if solid else mesh.cells
        cells = mesh.surface[:, 0] if solid else np.arange(len(mesh.cells))
        points, sizes = mesh.points @ VIEW.T if solid else mesh.points, (polygons >= 0).sum(1)
        fans = [
            (sizes == size, [order[0], *order[k : k + 2]])
            for size, order in ROUND.items()
            if size in sizes
            for k in range(1, size - 1)
        ]
        triangles = np.concatenate([polygons[chosen][:, corners] for chosen, corners in fans])
        back_to_front = np.argsort(points[triangles, -1].mean(1)) if solid else slice(None)
        self.cells = np.concatenate([cells[chosen] for chosen, _ in fans])[back_to_front]
        self.triangles = Triangulation(points[:, 0], points[:, 1], triangles[back_to_front])
        self.shape = float(np.clip(np.ptp(points[:, 1]) / np.ptp(points[:, 0]), 0.3, 1.5))

    def draw(
        self,
        axes: Axes,
        values: Float[np.ndarray, " entry"],
        nodal: bool,
        limits: tuple[float, float],
        colours: str = "viridis",
    ) -> None:
        style: Any = {"cmap": colours, "vmin": limits[0], "vmax": limits[1]}
        if nodal:
            drawn = axes.tripcolor(self.triangles, values, shading="gouraud", **style)
        else:
            drawn = axes.tripcolor(self.triangles, facecolors=values[self.cells], **style)
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def peak_step(solution: Solution) -> int:
    """The row at which the stress is greatest; of rows that nearly tie, the last."""
    norms = np.linalg.norm(solution.mises, axis=1)
    return int(np.flatnonzero(norms >= 0.999 * norms.max())[-1])


def field_figure(solution: Solution, row: int) -> Figure:
    canvas = Canvas(solution.problem.mesh)
    names = [name for name in LABELS if name != "backstress_mises" or solution.backstress_mises.any()]
    columns = 2 if canvas.shape < 0.6 or len(names) == 4 else 3
    rows = -(-len(names) // columns)
    figure = Figure((11, rows * (0.5 + 8.5 / columns * canvas.shape)), layout="constrained")
    for position, name in enumerate(names, 1):
        values = scalar_field(solution, name)[row]
        axes = figure.add_subplot(rows, columns, position, title=LABELS[name])
        canvas.draw(axes, values, name == "displacement", (0, values.max() or 1))
    return figure


def comparison_figure(predicted: Solution, reference: Solution, row: int) -> Figure:
    canvas = Canvas(reference.problem.mesh)
    figure = Figure((11, 4 * (0.4 + 2.6 * canvas.shape)), layout="constrained")
    for panels, (name, label) in zip(figure.subplots(len(LABELS), 3), LABELS.items(), strict=True):
        guess, truth = scalar_field(predicted, name)[row], scalar_field(reference, name)[row]
        top, gap = truth.max() or 1, np.abs(guess - truth).max() or 1
        shown = {
            "operator": (guess, (0, top), "viridis"),
            "FEM": (truth, (0, top), "viridis"),
            "difference": (guess - truth, (-gap, gap), "coolwarm"),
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
