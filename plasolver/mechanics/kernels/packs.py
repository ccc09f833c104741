"""`Basis.strain`, `Basis.projected` and `Basis.internal_force` for a pack of `WIDTH` cells, one in each lane.

`tensor` has the axes (component, point, cell), and holds the cells from `first` on. The pack begins at its cell `c`.
`work` comes from `work_array`. `axes` is `PLANE` or `SOLID`. All arrays are contiguous.
"""

import numpy as np

from plasolver.compiling import compiled, inlined
from plasolver.simd import AHEAD, WIDTH, load, load_up_to, prefetch, store, store_up_to, zeros
from plasolver.tensors import ROOT_HALF


@compiled
def work_array(cell_nodes: int, points: int, like: np.ndarray) -> np.ndarray:
    return np.zeros(WIDTH * max(3 * cell_nodes, 6 * points + 3), like.dtype)


@inlined
def pack_strain(
    axes: tuple,
    cells: np.ndarray,
    gradients: np.ndarray,
    displacement: np.ndarray,
    first: int,
    c: int,
    tensor: np.ndarray,
    work: np.ndarray,
) -> None:
    (cell_nodes, _, points, all_cells), dim, count = gradients.shape, len(axes), tensor.shape[2]
    along, left = points * all_cells, count - c
    for a in range(cell_nodes):
        for lane in range(np.uint64(min(left, WIDTH))):
            node = np.uint64(cells[a, np.uint64(first + c) + lane])
            for j in range(dim):
                work[np.uint64((a * dim + j) * WIDTH) + lane] = displacement[node, j]
    for q in range(points):
        xx = yy = zz = xy = yz = xz = zeros(work)
        for a in range(cell_nodes):
            at, own = a * dim * along + q * all_cells + first + c, a * dim * WIDTH
            dx, dy = load_up_to(gradients, at, left), load_up_to(gradients, at + along, left)
            for j in range(dim):
                prefetch(gradients, at + j * along + AHEAD)
            ux, uy = load(work, own), load(work, own + WIDTH)
            xx, yy, xy = xx + ux * dx, yy + uy * dy, xy + ux * dy + uy * dx
            if dim == 3:
                dz, uz = load_up_to(gradients, at + 2 * along, left), load(work, own + 2 * WIDTH)
                zz, yz, xz = zz + uz * dz, yz + uy * dz + uz * dy, xz + ux * dz + uz * dx
        components = (xx, yy, zz, xy * ROOT_HALF, yz * ROOT_HALF, xz * ROOT_HALF)
        for k in range(2 * dim):
            store_up_to(tensor, (k * points + q) * count + c, left, components[k])


@inlined
def add_pack_force(
    axes: tuple,
    cells: np.ndarray,
    gradients: np.ndarray,
    weights: np.ndarray,
    tensor: np.ndarray,
    first: int,
    c: int,
    force: np.ndarray,
    work: np.ndarray,
) -> None:
    (cell_nodes, _, points, all_cells), dim, count = gradients.shape, len(axes), tensor.shape[2]
    along, left = points * all_cells, count - c
    for q in range(points):
        weight = load_up_to(weights, q * all_cells + first + c, left)
        prefetch(weights, q * all_cells + first + c + AHEAD)
        for k in range(2 * dim):
            value = weight * load_up_to(tensor, (k * points + q) * count + c, left)
            store(work, (3 + 6 * q + k) * WIDTH, value * (1.0 if k < 3 else ROOT_HALF))
    for a in range(cell_nodes):
        x = y = z = zeros(work)
        for q in range(points):
            at, own = a * dim * along + q * all_cells + first + c, (3 + 6 * q) * WIDTH
            dx, dy = load_up_to(gradients, at, left), load_up_to(gradients, at + along, left)
            xy = load(work, own + 3 * WIDTH)
            x, y = x + load(work, own) * dx + xy * dy, y + load(work, own + WIDTH) * dy + xy * dx
            if dim == 3:
                dz, zz = load_up_to(gradients, at + 2 * along, left), load(work, own + 2 * WIDTH)
                yz, xz = load(work, own + 4 * WIDTH), load(work, own + 5 * WIDTH)
                x, y, z = x + xz * dz, y + yz * dz, z + zz * dz + yz * dy + xz * dx
        sums = (x, y, z)
        for j in range(dim):
            store(work, j * WIDTH, sums[j])
        for lane in range(np.uint64(min(left, WIDTH))):
            node = np.uint64(cells[a, np.uint64(first + c) + lane])
            for j in range(dim):
                force[node, j] += work[np.uint64(j * WIDTH) + lane]


@inlined
def project_pack(
    tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, modes: np.ndarray, first: int, c: int, work: np.ndarray
) -> None:
    """Project the trace of the cells marked in `bbar`, in place. `modes` is empty where only the mean is kept."""
    (_, points, count), all_cells, cell = tensor.shape, len(bbar), first + c
    left, traces, changes = count - c, WIDTH, (1 + points) * WIDTH
    for lane in range(min(left, WIDTH)):
        work[lane] = bbar[cell + lane] / 3
    total = volume = zeros(work)
    for q in range(points):
        trace, weight = zeros(work), load_up_to(weights, q * all_cells + cell, left)
        for k in range(3):
            trace += load_up_to(tensor, (k * points + q) * count + c, left)
        store(work, traces + q * WIDTH, trace)
        total, volume = total + weight * trace, volume + weight
    mean = total / volume
    for q in range(points):
        store(work, changes + q * WIDTH, mean - load(work, traces + q * WIDTH))
    for m in range(len(modes)):
        total, own = zeros(work), m * points * all_cells + cell
        for q in range(points):
            weight = load_up_to(weights, q * all_cells + cell, left) * load_up_to(modes, own + q * all_cells, left)
            total += weight * load(work, traces + q * WIDTH)
        for q in range(points):
            at = changes + q * WIDTH
            store(work, at, load(work, at) + total * load_up_to(modes, own + q * all_cells, left))
    for q in range(points):
        change = load(work, 0) * load(work, changes + q * WIDTH)
        for k in range(3):
            at = (k * points + q) * count + c
            store_up_to(tensor, at, left, load_up_to(tensor, at, left) + change)
