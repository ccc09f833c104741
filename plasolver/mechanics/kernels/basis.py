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
def add_hoop_strain(
    cells: np.ndarray, hoop: np.ndarray, displacement: np.ndarray, first: int, strain: np.ndarray
) -> None:
    for a in range(len(hoop)):
        for q in range(hoop.shape[1]):
            for c in range(strain.shape[2]):
                strain[2, q, c] += hoop[a, q, first + c] * displacement[cells[a, first + c], 0]


@compiled
def add_hoop_force(
    cells: np.ndarray, hoop: np.ndarray, weights: np.ndarray, stress: np.ndarray, first: int, force: np.ndarray
) -> None:
    for a in range(len(hoop)):
        for q in range(hoop.shape[1]):
            for c in range(stress.shape[2]):
                force[cells[a, first + c], 0] += hoop[a, q, first + c] * weights[q, first + c] * stress[2, q, c]


@compiled
def project_dilatation(
    tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, modes: np.ndarray, first: int
) -> None:
    """`Basis.projected` for the trace of `tensor`, in place. `modes` is empty where only the mean is kept."""
    _, points, count = tensor.shape
    own = slice(first, first + count)
    marked = bbar[own]
    if not marked.any():
        return
    work = np.zeros((2 * points + 2, count), tensor.dtype)
    traces, kept, total, volume = work[:points], work[points : 2 * points], work[-2], work[-1]
    for q in range(points):
        weight = weights[q, own]
        for c in range(count):
            traces[q, c] = tensor[0, q, c] + tensor[1, q, c] + tensor[2, q, c]
            total[c] += weight[c] * traces[q, c]
            volume[c] += weight[c]
    for q in range(points):
        for c in range(count):
            kept[q, c] = total[c] / volume[c]
    for m in range(len(modes)):
        total[:] = 0.0
        for q in range(points):
            weight, mode = weights[q, own], modes[m, q, own]
            for c in range(count):
                total[c] += weight[c] * mode[c] * traces[q, c]
        for q in range(points):
            mode = modes[m, q, own]
            for c in range(count):
                kept[q, c] += total[c] * mode[c]
    for k in range(3):
        for q in range(points):
            for c in range(count):
                tensor[k, q, c] += marked[c] * (kept[q, c] - traces[q, c]) / 3


@compiled
def average_dilatation(tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int) -> None:
    project_dilatation(tensor, weights, bbar, np.empty((0, 0, 0), weights.dtype), first)
