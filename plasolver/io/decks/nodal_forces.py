"""The consistent nodal forces of loads that differ from face to face and from cell to cell."""

import numpy as np
from jaxtyping import Float, Int

from plasolver.io.decks.deck import MAX_FACES
from plasolver.mechanics.basis import Basis, at_points, shape_values
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.surface import surface_integrals

# A cell's slots: a pressure for each face, the three components of a body force, those of its weight, and for each
# component of its centrifugal force the coefficients of x, y, z and 1.
BODY, GRAVITY, SPIN, CELL_SLOTS = MAX_FACES, MAX_FACES + 3, MAX_FACES + 6, MAX_FACES + 18

Values = Float[np.ndarray, " slot"]
Breadth = Float[np.ndarray, " node"]
Forces = Float[np.ndarray, "node dim"]


def distributed_forces(
    mesh: Mesh, breadth: Breadth, reduced: bool, slots: Int[np.ndarray, " slot"], values: Values
) -> Forces:
    """A slot is `cell * CELL_SLOTS` plus its place in the cell. `breadth` is the size out of the plane, or 1."""
    (cells, places), forces = np.divmod(slots, CELL_SLOTS), np.zeros_like(mesh.points)
    if (on_face := places < BODY).any():
        forces += _of_pressures(mesh, breadth, cells[on_face], places[on_face], values[on_face])
    if (inside := ~on_face).any():
        forces += _of_body_forces(mesh, breadth, reduced, cells[inside], places[inside], values[inside])
    return forces


def _of_pressures(mesh: Mesh, breadth: Breadth, cells: np.ndarray, faces: np.ndarray, pressures: Values) -> Forces:
    """Each face gets a copy of its cell, with nodes of its own, so that a node field can hold its pressure."""
    nodes, forces = mesh.cells[cells], np.zeros_like(mesh.points)
    real = nodes >= 0
    copies = Mesh(mesh.points[nodes[real]], np.where(real, real.cumsum().reshape(real.shape) - 1, -1))
    facets, density = np.column_stack([np.arange(len(cells)), faces]), np.repeat(pressures, copies.sizes)
    np.subtract.at(forces, nodes[real], surface_integrals(copies, facets, density, breadth[nodes[real]])[1])
    return forces


def _of_body_forces(
    mesh: Mesh, breadth: Breadth, reduced: bool, cells: np.ndarray, places: np.ndarray, values: Values
) -> Forces:
    loaded, which = np.unique(cells, return_inverse=True)
    part, forces = Mesh(mesh.points, mesh.cells[loaded]), np.zeros_like(mesh.points)
    axes, terms = np.where(places < SPIN, [(places - BODY) % 3, 0 * places + 3], np.divmod(places - SPIN, 4))
    coefficients, shapes = np.zeros((4, len(loaded), mesh.dim)), shape_values(part, reduced)
    np.add.at(coefficients, (terms, which, axes), values)
    weights = Basis.of(part, reduced=reduced).weights.numpy() * at_points(part, shapes, breadth)
    for field, own in zip([*mesh.points.T, None], [*coefficients[: mesh.dim], coefficients[3]], strict=True):
        if own.any():
            integrals = np.einsum(
                "aqc,qc->ca", shapes, weights if field is None else weights * at_points(part, shapes, field)
            )
            # A padding node has the index -1, and no volume.
            np.add.at(forces, part.cells, integrals[..., None] * own[:, None])
    return forces
