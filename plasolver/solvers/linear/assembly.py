"""The compiled assembly of the stiffness matrix from the tangent at the integration points."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.basis import component_of


@compiled
def assemble(
    gradients: np.ndarray,
    weights: np.ndarray,
    bbar: np.ndarray,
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
        local = _cell_matrices(_strain_matrices(gradients, weights, bbar, first, last), weights, tangent, first)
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
def _strain_matrices(gradients: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int, last: int) -> np.ndarray:
    """B, with axes point, component, unknown, cell."""
    cell_nodes, dim, points, _ = gradients.shape
    B = np.zeros((points, 2 * dim, cell_nodes * dim, last - first))
    for n in range(cell_nodes * dim):
        a, i = divmod(n, dim)
        for c in range(last - first):
            total, volume = 0.0, 0.0
            for q in range(points):
                total += weights[q, first + c] * gradients[a, i, q, first + c]
                volume += weights[q, first + c]
            for q in range(points):
                for j in range(dim):
                    k, factor = component_of(i, j)
                    B[q, k, n, c] = factor * gradients[a, j, q, first + c]
                for k in range(3 if bbar[first + c] else 0):
                    B[q, k, n, c] += (total / volume - gradients[a, i, q, first + c]) / 3
    return B


@compiled
def _cell_matrices(B: np.ndarray, weights: np.ndarray, tangent: np.ndarray, first: int) -> np.ndarray:
    """The lower triangles of B^T D B, with axes unknown, unknown, cell."""
    points, components, size, count = B.shape
    local, stress = np.zeros((size, size, count)), np.empty(count)
    for q in range(points):
        weight = weights[q, first : first + count]
        for n in range(size):
            for k in range(components):
                stress[:] = 0.0
                for other in range(components):
                    modulus = tangent[k, other, q, first : first + count]
                    for c in range(count):
                        stress[c] += modulus[c] * B[q, other, n, c] * weight[c]
                for m in range(n, size):
                    for c in range(count):
                        local[m, n, c] += B[q, k, m, c] * stress[c]
    return local
