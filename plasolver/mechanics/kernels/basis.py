"""`Basis.strain` and `Basis.internal_force` for a block of cells."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.tensors import ROOT_HALF

# Blocks of cells stay in cache from the gather to the scatter, and the inner loops over them vectorise.
BLOCK = 256


@compiled
def component_of(i: int, j: int) -> tuple[int, float]:
    """The Mandel component that the entry (i, j) of a matrix adds to, and its factor."""
    if i == j:
        return i, 1.0
    return (3 if i + j == 1 else 4 if i + j == 3 else 5), ROOT_HALF


@compiled
def strain_of(cells: np.ndarray, gradients: np.ndarray, displacement: np.ndarray, first: int, last: int) -> np.ndarray:
    cell_nodes, dim, points, _ = gradients.shape
    strain = np.zeros((2 * dim, points, last - first), dtype=gradients.dtype)
    gathered = np.empty(last - first, strain.dtype)
    for a in range(cell_nodes):
        nodes = cells[a, first:last]
        for i in range(dim):
            for c in range(len(nodes)):
                gathered[c] = displacement[nodes[c], i]
            for j in range(dim):
                k, factor = component_of(i, j)
                for q in range(points):
                    out, gradient = strain[k, q], gradients[a, j, q, first:last]
                    for c in range(len(nodes)):
                        out[c] += factor * gathered[c] * gradient[c]
    return strain


@compiled
def add_force(
    cells: np.ndarray, gradients: np.ndarray, weights: np.ndarray, stress: np.ndarray, first: int, force: np.ndarray
) -> None:
    cell_nodes, dim, points, _ = gradients.shape
    last = first + stress.shape[2]
    total = np.empty(last - first, stress.dtype)
    for a in range(cell_nodes):
        nodes = cells[a, first:last]
        for i in range(dim):
            total[:] = 0.0
            for j in range(dim):
                k, factor = component_of(i, j)
                for q in range(points):
                    value, gradient, weight = stress[k, q], gradients[a, j, q, first:last], weights[q, first:last]
                    for c in range(len(nodes)):
                        total[c] += factor * value[c] * gradient[c] * weight[c]
            for c in range(len(nodes)):
                force[nodes[c], i] += total[c]


@compiled
def average_dilatation(tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int) -> None:
    for c in range(tensor.shape[2]):
        if not bbar[first + c]:
            continue
        total, volume = 0.0, 0.0
        for q in range(tensor.shape[1]):
            total += weights[q, first + c] * (tensor[0, q, c] + tensor[1, q, c] + tensor[2, q, c])
            volume += weights[q, first + c]
        for q in range(tensor.shape[1]):
            change = (total / volume - tensor[0, q, c] - tensor[1, q, c] - tensor[2, q, c]) / 3
            for k in range(3):
                tensor[k, q, c] += change
