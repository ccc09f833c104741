"""The stiffness times many displacement fields, and their strains. The fields lie along the last axis."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, load_up_to, spread, store_up_to
from plasolver.tensors import ROOT_HALF

BLOCK = 56


@compiled
def add_stiffness_times(
    cells: np.ndarray, gradients: np.ndarray, moduli: tuple, fields: np.ndarray, forces: np.ndarray
) -> None:
    """`moduli` are weighted by volume: Lame's two at the points, and for each cell a modulus on its mean dilatation.

    A cell's displacements are taken relative to its first node, so that nothing large cancels and float32 is enough.
    """
    cell_nodes, dim, _, count = gradients.shape
    size = cell_nodes * dim
    padded = (size - dim + 5) // 6 * 6
    local, matrix = np.zeros((size, padded, BLOCK)), np.empty((size, padded), fields.dtype)
    rows, width, end = np.zeros(padded + dim, np.int64), fields.shape[1], fields.size
    origins = np.zeros(padded, np.int64)
    # The last pack of a row reaches into the next row. It adds zeros there.
    mask = np.zeros(width + WIDTH, fields.dtype)
    mask[:width] = 1
    for cell in range(count):
        c = cell % BLOCK
        if c == 0:
            _fill_stiffness(local, gradients, moduli, cell, min(BLOCK, count - cell))
        for a in range(cell_nodes):
            for i in range(dim):
                rows[a * dim + i] = (cells[a, cell] * dim + i) * width
                if a:
                    origins[(a - 1) * dim + i] = rows[i]
        for m in range(size):
            for n in range(padded):
                matrix[m, n] = local[m, n, c]
        for n in range(0, padded, 6):  # six terms for each store
            r0, r1, r2 = rows[dim + n], rows[dim + n + 1], rows[dim + n + 2]
            r3, r4, r5 = rows[dim + n + 3], rows[dim + n + 4], rows[dim + n + 5]
            o0, o1, o2 = origins[n], origins[n + 1], origins[n + 2]
            o3, o4, o5 = origins[n + 3], origins[n + 4], origins[n + 5]
            for j in range(0, width, WIDTH):
                u0 = load_up_to(fields, r0 + j, end - r0 - j) - load_up_to(fields, o0 + j, end - o0 - j)
                u1 = load_up_to(fields, r1 + j, end - r1 - j) - load_up_to(fields, o1 + j, end - o1 - j)
                u2 = load_up_to(fields, r2 + j, end - r2 - j) - load_up_to(fields, o2 + j, end - o2 - j)
                u3 = load_up_to(fields, r3 + j, end - r3 - j) - load_up_to(fields, o3 + j, end - o3 - j)
                u4 = load_up_to(fields, r4 + j, end - r4 - j) - load_up_to(fields, o4 + j, end - o4 - j)
                u5 = load_up_to(fields, r5 + j, end - r5 - j) - load_up_to(fields, o5 + j, end - o5 - j)
                wanted = load(mask, j)
                for m in range(size):
                    k, at = m * padded + n, rows[m] + j
                    first = spread(matrix, k) * u0 + spread(matrix, k + 1) * u1 + spread(matrix, k + 2) * u2
                    second = spread(matrix, k + 3) * u3 + spread(matrix, k + 4) * u4 + spread(matrix, k + 5) * u5
                    store_up_to(forces, at, end - at, load_up_to(forces, at, end - at) + wanted * (first + second))


@compiled
def _fill_stiffness(local: np.ndarray, gradients: np.ndarray, moduli: tuple, first: int, count: int) -> None:
    """The stiffness matrices of `count` cells, without the columns of their first nodes."""
    cell_nodes, dim, points, _ = gradients.shape
    g, lam, mu, weights = np.empty((cell_nodes, dim, BLOCK)), np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    mean, volume, trace = np.zeros((cell_nodes, dim, BLOCK)), np.zeros(BLOCK), np.empty(BLOCK)
    local[:] = 0.0
    for q in range(points + 1):  # the last pass is for the mean dilatation
        for c in range(count):
            if q < points:
                lam[c], mu[c], weights[c] = moduli[0][q, first + c], moduli[1][q, first + c], moduli[2][q, first + c]
                volume[c] += weights[c]
            else:
                lam[c], mu[c] = moduli[3][first + c] / volume[c] ** 2, 0.0
        if q == points and not lam[:count].any():
            break
        for a in range(cell_nodes):
            for i in range(dim):
                for c in range(count):
                    g[a, i, c] = gradients[a, i, q, first + c] if q < points else mean[a, i, c]
                    mean[a, i, c] += weights[c] * g[a, i, c]
        for a in range(cell_nodes):
            for b in range(1, cell_nodes):
                trace[:] = 0.0
                for i in range(dim):
                    for c in range(count):
                        trace[c] += g[a, i, c] * g[b, i, c]
                for i in range(dim):
                    for j in range(dim):
                        m, n, same = a * dim + i, (b - 1) * dim + j, 1.0 * (i == j)
                        for c in range(count):
                            shear = g[a, j, c] * g[b, i, c] + same * trace[c]
                            local[m, n, c] += lam[c] * g[a, i, c] * g[b, j, c] + mu[c] * shear


@compiled
def add_strains(
    cells: np.ndarray,
    gradients: np.ndarray,
    group_of: np.ndarray,
    weights: np.ndarray,
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each point's strain, times its weight, to its group in `out`. A group of -1 is none. 2D has no zz row."""
    cell_nodes, dim, points, count = gradients.shape
    summed = np.zeros((cell_nodes, dim))
    for cell in range(count):
        for q in range(points):
            group = group_of[q, cell]
            if group < 0:
                continue
            for a in range(cell_nodes):
                for j in range(dim):
                    summed[a, j] += weights[q, cell] * gradients[a, j, q, cell]
            if q + 1 < points and group_of[q + 1, cell] == group:
                continue
            for a in range(1, cell_nodes):
                for i in range(dim):
                    own, origin = fields[cells[a, cell] * dim + i], fields[cells[0, cell] * dim + i]
                    for j in range(dim):
                        total = out[i if i == j else dim if i + j == 1 else 4 if i + j == 3 else 5, group]
                        factor = fields.dtype.type(summed[a, j] * (1.0 if i == j else ROOT_HALF))
                        for k in range(len(own)):
                            total[k] += factor * (own[k] - origin[k])
            summed[:] = 0.0
