"""Drawing fields on a mesh. A 3D mesh is shown by its surface, in an oblique view."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The order of a polygon's nodes along its perimeter, by the number of nodes.
PERIMETER_ORDER = {3: (0, 1, 2), 4: (0, 1, 2, 3), 6: (0, 3, 1, 4, 2, 5), 8: (0, 4, 1, 5, 2, 6, 3, 7)}
# For a 3D mesh: the directions right, up and towards the viewer, and the direction of the light.
VIEW = np.array([[0.82, 0, -0.57], [-0.24, 0.91, -0.35], [0.52, 0.42, 0.74]])
LIGHT = np.array([-0.35, 0.6, 0.72])
MAX_OUTLINED = 3000
# The longer side of the picture of a large mesh.
PIXELS = 700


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

    def polygon_values(self, values: Float[np.ndarray, " entry"], nodal: bool) -> Float[np.ndarray, " polygon"]:
        return values[self.nodes].mean(1) if nodal else values[self.cells]

    def draw(
        self, axes: "Axes", values: Float[np.ndarray, " entry"], nodal: bool, limits: tuple[float, float], colours: str
    ) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.collections import PolyCollection
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(*widened(*limits)), colours)
        faces = scale.to_rgba(self.polygon_values(values, nodal))[:, :3] * self.light[:, None]
        if len(faces) <= MAX_OUTLINED:
            vertices: Any = self.points[self.nodes, :2]
            style = {"facecolors": faces, "edgecolors": 0.8 * faces, "linewidths": 0.3, "snap": False}
            axes.add_collection(PolyCollection(vertices, **style))
            axes.autoscale_view()
        else:
            axes.imshow(np.vstack([np.ones(3), faces])[self.pixels])
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.figure.colorbar(scale, ax=axes, shrink=0.8)

    @cached_property
    def outlines(self) -> Float[np.ndarray, "polygon vertex 2"]:
        """In pixels, from the top left corner of the picture."""
        vertices = self.points[self.nodes, :2] * [1, -1]
        vertices -= vertices.min((0, 1))
        return vertices * (PIXELS / vertices.max())

    @cached_property
    def svg_points(self) -> list[str]:
        """The outlines as text, made once for all fields."""
        outlines = self.outlines.reshape(len(self.nodes), -1).tolist()
        return [" ".join(f"{value:.1f}" for value in outline) for outline in outlines]

    @cached_property
    def pixels(self) -> Int[np.ndarray, "row column"]:
        """The polygon under each pixel, counted from 1. With it, a large mesh is rasterised once for all fields."""
        from PIL import Image, ImageDraw

        image = Image.new("I", tuple(self.outlines.max((0, 1)).astype(int) + 1))
        pen = ImageDraw.Draw(image)
        for number, outline in enumerate(self.outlines.reshape(len(self.nodes), -1).tolist(), 1):
            pen.polygon(outline, number)
        return np.asarray(image)


def widened(low: float, high: float) -> tuple[float, float]:
    """The limits of a colour scale. Those of a uniform field are moved apart, so that round-off makes no pattern."""
    margin = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1
    return low - margin * (low != 0), high + margin
