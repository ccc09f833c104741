"""`Basis.strain` and `Basis.internal_force` for a block of at most `BLOCK` cells. All arrays are contiguous."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.packs import add_pack_force, pack_strain, project_pack, work_array
from plasolver.simd import PLANE, SOLID, WIDTH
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
    strain, work = np.empty((2 * dim, points, last - first), gradients.dtype), work_array(cell_nodes, points, gradients)
    for c in range(0, last - first, WIDTH):
        if dim == 2:
            pack_strain(PLANE, cells, gradients, displacement, first, c, strain, work)
        else:
            pack_strain(SOLID, cells, gradients, displacement, first, c, strain, work)
    return strain


@compiled
def add_force(
    cells: np.ndarray, gradients: np.ndarray, weights: np.ndarray, stress: np.ndarray, first: int, force: np.ndarray
) -> None:
    cell_nodes, dim, points, _ = gradients.shape
    work = work_array(cell_nodes, points, stress)
    for c in range(0, stress.shape[2], WIDTH):
        if dim == 2:
            add_pack_force(PLANE, cells, gradients, weights, stress, first, c, force, work)
        else:
            add_pack_force(SOLID, cells, gradients, weights, stress, first, c, force, work)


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
    if bbar[first : first + count].any():
        work = work_array(0, points, tensor)
        for c in range(0, count, WIDTH):
            project_pack(tensor, weights, bbar, modes, first, c, work)


@compiled
def average_dilatation(tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int) -> None:
    project_dilatation(tensor, weights, bbar, np.empty((0, 0, 0), weights.dtype), first)
