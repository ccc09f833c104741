"""The consistent nodal forces of loads that differ from face to face and from cell to cell."""

import numpy as np
from jaxtyping import Float, Int

from plasolver.io.decks.deck import MAX_FACES
from plasolver.mechanics.basis import Basis, shape_values
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.surface import surface_integrals

# A cell's slots: a pressure for each face, then the three components of a body force, then those of its weight.
BODY, GRAVITY, CELL_SLOTS = MAX_FACES, MAX_FACES + 3, MAX_FACES + 6

Slots = Int[np.ndarray, " slot"]
Values = Float[np.ndarray, " slot"]
Forces = Float[np.ndarray, "node dim"]


def point_forces(mesh: Mesh, slots: Slots, values: Values) -> Forces:
    """A slot is an unknown, `node * dim + axis`."""
    return np.bincount(slots, values, mesh.points.size).reshape(mesh.points.shape)


def distributed_forces(mesh: Mesh, thickness: float, reduced: bool, slots: Slots, values: Values) -> Forces:
    """A slot is `cell * CELL_SLOTS` plus its place in the cell."""
    (cells, places), forces = np.divmod(slots, CELL_SLOTS), np.zeros_like(mesh.points)
    if (on_face := places < BODY).any():
        forces += _of_pressures(mesh, cells[on_face], places[on_face], values[on_face])
    if (inside := ~on_face).any():
        forces += _of_body_forces(mesh, reduced, cells[inside], (places[inside] - BODY) % 3, values[inside])
    return thickness * forces


def _of_pressures(mesh: Mesh, cells: np.ndarray, faces: np.ndarray, pressures: Values) -> Forces:
    """Each face gets a copy of its cell, with nodes of its own, so that a node field can hold its pressure."""
    nodes, forces = mesh.cells[cells], np.zeros_like(mesh.points)
    real = nodes >= 0
    copies = Mesh(mesh.points[nodes[real]], np.where(real, real.cumsum().reshape(real.shape) - 1, -1))
    facets = np.column_stack([np.arange(len(cells)), faces])
    np.subtract.at(forces, nodes[real], surface_integrals(copies, facets, np.repeat(pressures, copies.sizes))[1])
    return forces


def _of_body_forces(mesh: Mesh, reduced: bool, cells: np.ndarray, axes: np.ndarray, densities: Values) -> Forces:
    loaded, which = np.unique(cells, return_inverse=True)
    part, forces = Mesh(mesh.points, mesh.cells[loaded]), np.zeros_like(mesh.points)
    volumes = np.einsum("aqc,qc->ca", shape_values(part, reduced), Basis.of(part, reduced=reduced).weights.numpy())
    # A padding node has the index -1, and no volume.
    np.add.at(forces, (mesh.cells[cells], axes[:, None]), volumes[which] * densities[:, None])
    return forces
