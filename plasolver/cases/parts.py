"""Meshes of many shapes and cell types, for a model that is to work on any part."""

import numpy as np
from jaxtyping import Int

from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.mesh import Mesh

SIDES = ("left", "right", "bottom", "top")


def random_block(nodes: float, generator: np.random.Generator) -> Mesh:
    """A graded grid of quads, with a hole, notches or a cut-out, then tapered and perhaps bent into an arch.

    It is one unit high. Its four sides are node sets, and its cells have the field `inclusion`, which is 0 or 1.
    """
    length = np.exp(generator.uniform(np.log(0.8), np.log(5)))
    columns = max(8, round(np.sqrt(nodes * length * generator.uniform(0.5, 1.5))))
    rows = max(8, round(nodes / columns))
    grid = np.indices((columns, rows)).astype(float)
    grid[:, 1:-1, 1:-1] += generator.uniform(0, 0.25) * generator.uniform(-1, 1, (2, columns - 2, rows - 2))
    s, t = (_graded(axis / (count - 1), generator).ravel() for axis, count in zip(grid, (columns, rows), strict=True))
    index = np.arange(columns * rows).reshape(columns, rows)
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1).reshape(-1, 4)
    along, across = np.indices((columns - 1, rows - 1)).reshape(2, -1) / [[columns - 2], [rows - 2]]
    cells = cells[~_cut(along, across, length, generator)]
    centres = (length * s + 1j * t)[cells].mean(1)
    spots = generator.uniform(0, length, 5) + 1j * generator.uniform(0, 1, 5)
    inclusion = (np.abs(centres[:, None] - spots) < generator.uniform(0.1, 0.3, 5)).any(1)

    height = (t - 0.5) * (1 + generator.uniform(-0.4, 0.4) * np.cos(generator.choice([1, 2]) * np.pi * s))
    positions = length * s + 1j * height
    if generator.random() < 0.35:
        radius = max(length / generator.uniform(0.5, np.pi), 1.2)
        positions = 1j * (radius + height) * np.exp(-1j * length * (s - 0.5) / radius)
    used, cells = np.unique(cells, return_inverse=True)
    sides = dict(zip(SIDES, (index[0], index[-1], index[:, 0], index[:, -1]), strict=True))
    sets = {name: np.flatnonzero(np.isin(used, side)) for name, side in sides.items()}
    points = np.column_stack([positions.real, positions.imag])[used]
    return Mesh(points, cells.reshape(-1, 4), sets, cell_fields={"inclusion": inclusion.astype(float)})


def _graded(x: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return x + generator.uniform(-0.6, 0.6) * np.sin(2 * np.pi * x) / (2 * np.pi)


def _cut(s: np.ndarray, t: np.ndarray, length: float, generator: np.random.Generator) -> np.ndarray:
    """Which cells to remove. None touches the left or right side, so the body stays in one piece."""
    at, depth = generator.uniform(0.35, 0.65), generator.uniform(0.2, 0.5)
    slot = np.abs(s - at) <= max(generator.uniform(0, 0.1) / length, np.abs(s - at).min())
    shapes = [
        np.zeros_like(slot),
        np.hypot((s - at) * max(length, 1), t - 0.5) < 0.6 * depth,
        slot & (t < depth),
        slot & (np.abs(t - 0.5) > 0.5 - 0.6 * depth),
        np.hypot((s - 0.5) / 0.35, t / (1.3 * depth)) < 1,
    ]
    return shapes[generator.integers(len(shapes))]


def split_quads(mesh: Mesh, fraction: float, generator: np.random.Generator) -> Mesh:
    """`mesh` with about `fraction` of its quads cut into two triangles, along either diagonal."""
    split = generator.random(len(mesh.cells)) < fraction
    quads = np.where(generator.random((len(mesh.cells), 1)) < 0.5, mesh.cells, np.roll(mesh.cells, 1, axis=1))[split]
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    parent = np.r_[np.flatnonzero(~split), np.tile(np.flatnonzero(split), 2)]
    cells = np.vstack([mesh.cells[~split], np.pad(triangles, ((0, 0), (0, 1)), constant_values=-1)])
    fields = {name: values[parent] for name, values in mesh.cell_fields.items()}
    return Mesh(mesh.points, cells[:, : 3 if split.all() else 4], mesh.node_sets, cell_fields=fields)


def with_middle_nodes(mesh: Mesh) -> Mesh:
    """A mesh of one linear cell type, made quadratic. A middle node joins the sets that hold both ends of its edge."""
    faces = np.array(ELEMENTS[2, mesh.cells.shape[1]].faces)
    edges, middles = np.unique(np.sort(mesh.cells[:, faces], axis=2).reshape(-1, 2), axis=0, return_inverse=True)

    def with_middles(nodes: Int[np.ndarray, " some"]) -> Int[np.ndarray, " more"]:
        return np.r_[nodes, len(mesh.points) + np.flatnonzero(np.isin(edges, nodes).all(1))]

    cells = np.hstack([mesh.cells, len(mesh.points) + middles.reshape(mesh.cells.shape)])
    sets = {name: with_middles(nodes) for name, nodes in mesh.node_sets.items()}
    return Mesh(np.vstack([mesh.points, mesh.points[edges].mean(1)]), cells, sets, cell_fields=mesh.cell_fields)
