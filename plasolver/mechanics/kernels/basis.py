"""`Basis.strain` and `Basis.internal_force` for a block of at most `BLOCK` cells. All arrays are contiguous."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, load_up_to, prefetch, store, store_up_to, zeros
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
    cell_nodes, dim, points, all_cells = gradients.shape
    count, along = last - first, points * all_cells
    strain, u = np.empty((2 * dim, points, count), gradients.dtype), np.empty((cell_nodes, 3, BLOCK), gradients.dtype)
    for a in range(cell_nodes):
        for c in range(np.uint64(count)):
            node = np.uint64(cells[a, np.uint64(first) + c])
            u[a, 0, c], u[a, 1, c], u[a, 2, c] = (
                displacement[node, 0],
                displacement[node, 1],
                displacement[node, dim - 1],
            )
    for q in range(points):
        # There are too many streams for the hardware to prefetch. This is the distance to the next point's gradients.
        ahead = all_cells if q + 1 < points else BLOCK - q * all_cells
        for c in range(0, count, WIDTH):
            xx = yy = zz = xy = yz = xz = zeros(u)
            left = count - c
            for a in range(cell_nodes):
                at, own = a * dim * along + q * all_cells + first + c, 3 * a * BLOCK + c
                dx, dy = load_up_to(gradients, at, left), load_up_to(gradients, at + along, left)
                for j in range(dim):
                    prefetch(gradients, at + j * along + ahead)
                ux, uy = load(u, own), load(u, own + BLOCK)
                xx, yy, xy = xx + ux * dx, yy + uy * dy, xy + ux * dy + uy * dx
                if dim == 3:
                    dz, uz = load_up_to(gradients, at + 2 * along, left), load(u, own + 2 * BLOCK)
                    zz, yz, xz = zz + uz * dz, yz + uy * dz + uz * dy, xz + ux * dz + uz * dx
            components = (xx, yy, zz, xy * ROOT_HALF, yz * ROOT_HALF, xz * ROOT_HALF)
            for k in range(2 * dim):
                store_up_to(strain, (k * points + q) * count + c, left, components[k])
    return strain


@compiled
def add_force(
    cells: np.ndarray, gradients: np.ndarray, weights: np.ndarray, stress: np.ndarray, first: int, force: np.ndarray
) -> None:
    cell_nodes, dim, points, all_cells = gradients.shape
    count, along, weighted = stress.shape[2], points * all_cells, np.empty((points, 6, BLOCK), stress.dtype)
    for k in range(2 * dim):
        for q in range(points):
            for c in range(0, count, WIDTH):
                weight = load_up_to(weights, q * all_cells + first + c, count - c) * (1.0 if k < 3 else ROOT_HALF)
                store(
                    weighted,
                    (6 * q + k) * BLOCK + c,
                    weight * load_up_to(stress, (k * points + q) * count + c, count - c),
                )
    sums = np.empty((3, BLOCK), stress.dtype)
    for a in range(cell_nodes):
        for c in range(0, count, WIDTH):
            x = y = z = zeros(sums)
            for q in range(points):
                at, own = a * dim * along + q * all_cells + first + c, 6 * q * BLOCK + c
                dx, dy = load_up_to(gradients, at, count - c), load_up_to(gradients, at + along, count - c)
                xy = load(weighted, own + 3 * BLOCK)
                x, y = x + load(weighted, own) * dx + xy * dy, y + load(weighted, own + BLOCK) * dy + xy * dx
                if dim == 3:
                    dz = load_up_to(gradients, at + 2 * along, count - c)
                    zz, yz, xz = (
                        load(weighted, own + 2 * BLOCK),
                        load(weighted, own + 4 * BLOCK),
                        load(weighted, own + 5 * BLOCK),
                    )
                    x, y, z = x + xz * dz, y + yz * dz, z + zz * dz + yz * dy + xz * dx
            store(sums, c, x)
            store(sums, BLOCK + c, y)
            store(sums, 2 * BLOCK + c, z)
        for c in range(np.uint64(count)):
            node = np.uint64(cells[a, np.uint64(first) + c])
            force[node, 0] += sums[0, c]
            force[node, 1] += sums[1, c]
            if dim == 3:
                force[node, 2] += sums[2, c]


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
