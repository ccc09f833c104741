"""Drawing fields on a mesh. A 3D mesh is shown by its surface, in an oblique view."""

from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from plasolver.mechanics.mesh import Mesh

# The order of a polygon's nodes along its perimeter, by the number of nodes.
PERIMETER_ORDER = {3: (0, 1, 2), 4: (0, 1, 2, 3), 6: (0, 3, 1, 4, 2, 5), 8: (0, 4, 1, 5, 2, 6, 3, 7)}
# For a 3D mesh: the directions right, up and towards the viewer, and the direction of the light.
VIEW = np.array([[0.82, 0, -0.57], [-0.24, 0.91, -0.35], [0.52, 0.42, 0.74]])
LIGHT = np.array([-0.35, 0.6, 0.72])
MAX_OUTLINED = 3000
DIGITS = np.array([1, 256, 256**2])


class Canvas:
    """`aspect` is the picture's height over its width. A nodal field is drawn as its mean over each polygon."""

    def __init__(self, mesh: Mesh) -> None:
        is_solid = mesh.dim == 3
        nodes = mesh.facet_nodes(mesh.surface) if is_solid else mesh.cells
        self.cells = mesh.surface[:, 0] if is_solid else np.arange(len(mesh.cells))
        sizes, self.nodes = (nodes >= 0).sum(1), nodes.copy()
        for size in np.unique(sizes):
            self.nodes[sizes == size] = nodes[sizes == size][:, np.resize(PERIMETER_ORDER[size], nodes.shape[1])]
        self.points, self.light = mesh.points @ VIEW.T if is_solid else mesh.points, np.ones(len(nodes))
        if is_solid:
            vertices = self.points[self.nodes]
            normals = np.cross(vertices, np.roll(vertices, -1, axis=1)).sum(1)
            facing = np.flatnonzero(normals[:, 2] > 0)
            shown = facing[np.argsort(vertices[facing, :, 2].mean(1))]
            self.nodes, self.cells, normals = self.nodes[shown], self.cells[shown], normals[shown]
            self.light = 0.78 + 0.22 * normals @ LIGHT / np.linalg.norm(normals, axis=1)
        self.aspect = float(np.clip(np.ptp(self.points[:, 1]) / np.ptp(self.points[:, 0]), 0.3, 1.5))

    def draw(
        self, axes: Axes, values: Float[np.ndarray, " entry"], nodal: bool, limits: tuple[float, float], colours: str
    ) -> None:
        low, high = limits
        margin = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1  # round-off is not a pattern
        scale = ScalarMappable(Normalize(low - margin * (low != 0), high + margin), colormaps[colours])
        faces = scale.to_rgba(values[self.nodes].mean(1) if nodal else values[self.cells])[:, :3] * self.light[:, None]
        if len(faces) <= MAX_OUTLINED:
            axes.add_collection(self._polygons(faces, edgecolors=0.8 * faces, linewidths=0.3))
            axes.autoscale_view()
        else:
            axes.imshow(np.vstack([np.ones(3), faces])[self._pixels])
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.figure.colorbar(scale, ax=axes, shrink=0.8)

    def _polygons(self, colours: np.ndarray, **style: Any) -> PolyCollection:
        vertices: Any = self.points[self.nodes, :2]
        return PolyCollection(vertices, facecolors=colours, snap=False, **style)

    @cached_property
    def _pixels(self) -> Int[np.ndarray, "row column"]:
        """The polygon under each pixel, counted from 1. With it, a large mesh is rasterised once for all fields."""
        low, high = self.points[:, :2].min(0), self.points[:, :2].max(0)
        figure = Figure(tuple(np.maximum(7 * (high - low) / (high - low).max(), 0.05)), dpi=100, facecolor="black")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        digits = np.arange(1, len(self.nodes) + 1)[:, None] // DIGITS % 256
        axes.add_collection(self._polygons(digits / 255, linewidths=0, antialiaseds=False))
        axes.set_axis_off()
        raster = FigureCanvasAgg(figure)
        raster.draw()
        return np.asarray(raster.buffer_rgba())[..., :3] @ DIGITS
