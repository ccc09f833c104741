"""Mapped meshes of the square plate with a star-shaped hole."""

from dataclasses import dataclass

import numpy as np

from plasolver.cases.holes import Radius
from plasolver.errors import InputError
from plasolver.mechanics.mesh import Mesh

SIDE = 4.0


@dataclass(frozen=True)
class Meshing:
    """Rings of quads from the hole to the edge. Each range is sampled anew for every problem.

    `aspect` is the number of nodes round a ring over the number of rings, and `grading` the width of the outermost
    ring over that of the innermost. `jitter` moves each node by up to that fraction of a cell, along the boundary if it
    is on one.
    """

    nodes: tuple[int, int]
    aspect: tuple[float, float] = (4.0, 4.0)
    grading: tuple[float, float] = (3.0, 3.0)
    jitter: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if min(self.nodes) < 16 or min(self.aspect) <= 0 or min(self.grading) <= 0 or max(self.jitter) >= 0.5:
            raise InputError(
                "a plate's mesh needs 16 nodes or more, positive aspect and grading, and jitter under 0.5."
            )

    def sample(self, generator: np.random.Generator) -> list[float]:
        nodes = np.exp(generator.uniform(*np.log(self.nodes)))
        return [nodes, *(generator.uniform(*bounds) for bounds in (self.aspect, self.grading, self.jitter))]

    def draw(self, radius: Radius, generator: np.random.Generator) -> Mesh:
        nodes, aspect, grading, jitter = self.sample(generator)
        around = 4 * max(2, round(np.sqrt(nodes * aspect) / 4))
        offsets = generator.uniform(-1, 1, (2, max(2, round(nodes / around)), around))
        # A steep hole skews the cells, so that less jitter already folds one.
        while not _is_convex(mesh := _mapped(radius, grading, jitter * offsets)) and jitter > 1e-3:
            jitter /= 2
        return mesh


def graded(fraction: np.ndarray, grading: float) -> np.ndarray:
    """A map of 0..1 onto itself, whose slope grows `grading`-fold."""
    return fraction if grading == 1 else (grading**fraction - 1) / (grading - 1)


def _mapped(radius: Radius, grading: float, offsets: np.ndarray) -> Mesh:
    _, rings, around = offsets.shape
    offsets[0, [0, -1]] = 0
    offsets[1, -1, :: around // 4] = 0
    ring, spoke = np.indices((rings, around)) + offsets
    side, along = np.divmod(spoke * 4 / around, 1)
    # Spokes are spaced half way between equal angles and equal lengths of the edge.
    slope = along - 0.5 + np.tan((along - 0.5) * np.pi / 2) / 2
    edge = (1 + 1j * slope) * np.array([1, 1j, -1, -1j])[side.astype(int) % 4] * SIDE / 2
    hole = radius(np.angle(edge))
    if not ((hole > 0) & (hole < np.abs(edge))).all():
        raise InputError("case.hole: the hole must have a positive radius, and lie inside the plate.")
    depth = graded(ring / (rings - 1), grading)
    positions = (edge * (1 - (1 - depth) * (1 - hole / np.abs(edge)))).ravel()
    index = np.arange(rings * around).reshape(rings, around)
    following = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], following[1:], following[:-1]], -1).reshape(-1, 4)
    return Mesh(np.round(np.column_stack([positions.real, positions.imag]) + SIDE / 2, 14), cells)


def _is_convex(mesh: Mesh) -> bool:
    corners = (mesh.points @ [1, 1j])[mesh.cells]
    sides = np.roll(corners, -1, axis=1) - corners
    return bool(((sides.conj() * np.roll(sides, -1, axis=1)).imag > 0).all())
