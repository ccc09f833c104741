"""The compiled assembly of the stiffness matrix from the tangent at the integration points."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.basis import component_of, project_dilatation


@compiled
def assemble(
    geometry: tuple,
    tangent: np.ndarray,
    unknowns: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add each cell's B^T D B to `values`, the entries of a lower triangle in compressed columns."""
    count, size = unknowns.shape
    for first in range(0, count, 64):
        last = min(first + 64, count)
        local = _cell_matrices(_strain_matrices(geometry, first, last), geometry[1], tangent, first)
        for cell in range(first, last):
            for n in range(size):
                column = unknowns[cell, n]
                for m in range(size):
                    if 0 <= column <= unknowns[cell, m]:
                        slot = starts[column]
                        while rows[slot] < unknowns[cell, m]:
                            slot += 1
                        values[slot] += local[max(m, n), min(m, n), cell - first]


@compiled
def _strain_matrices(geometry: tuple, first: int, last: int) -> np.ndarray:
    """B, with axes unknown, component, point, cell."""
    gradients, weights, bbar, hoop, modes = geometry
    cell_nodes, dim, points, _ = gradients.shape
    B = np.zeros((cell_nodes * dim, 2 * dim, points, last - first))
    for n in range(cell_nodes * dim):
        a, i = divmod(n, dim)
        for q in range(points):
            for j in range(dim):
                k, factor = component_of(i, j)
                for c in range(last - first):
                    B[n, k, q, c] = factor * gradients[a, j, q, first + c]
            for c in range(last - first if len(hoop) and i == 0 else 0):
                B[n, 2, q, c] = hoop[a, q, first + c]
        project_dilatation(B[n], weights, bbar, modes, first)
    return B


@compiled
def _cell_matrices(B: np.ndarray, weights: np.ndarray, tangent: np.ndarray, first: int) -> np.ndarray:
    """The lower triangles of B^T D B, with axes unknown, unknown, cell."""
    size, components, points, count = B.shape
    local, stress = np.zeros((size, size, count)), np.empty(count)
    for q in range(points):
        weight = weights[q, first : first + count]
        for n in range(size):
            for k in range(components):
                stress[:] = 0.0
                for other in range(components):
                    modulus = tangent[k, other, q, first : first + count]
                    for c in range(count):
                        stress[c] += modulus[c] * B[n, other, q, c] * weight[c]
                for m in range(n, size):
                    for c in range(count):
                        local[m, n, c] += B[m, k, q, c] * stress[c]
    return local
