"""The compiled assembly of the stiffness matrix from the tangent at the integration points."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.basis import component_of, project_dilatation
from plasolver.simd import WIDTH, load, load_up_to, store, zeros

BLOCK = 32


@compiled
def lower_pattern(starts: np.ndarray, neighbours: np.ndarray, skipped: np.ndarray, dim: int) -> tuple:
    """The column starts and rows of a lower triangle, from the nodes' sorted `neighbours`.

    An unknown that is `skipped` has only its diagonal entry.
    """
    ends, count = np.zeros(len(skipped) + 1, np.int32), 0
    rows = np.empty((len(neighbours) * dim * dim) // 2 + len(skipped), np.int32)
    for column in range(len(skipped)):
        rows[count], node = column, column // dim
        count += 1
        for entry in range(starts[node], starts[node] if skipped[column] else starts[node + 1]):
            for row in range(max(neighbours[entry] * dim, column + 1), (neighbours[entry] + 1) * dim):
                if not skipped[row]:
                    rows[count] = row
                    count += 1
        ends[column + 1] = count
    return ends, rows[:count]


@compiled
def assemble(geometry: tuple, tangent: np.ndarray, start: int, unknowns: tuple, matrix: tuple) -> None:
    """Add B^T D B of the cells from `start` on, whose `tangent` is given, to a lower triangle in compressed columns.

    `unknowns` holds each cell's unknowns in ascending order, with -1 for one that is left out, and their places in the
    cell.
    """
    (numbers, places), (starts, rows, values), count = unknowns, matrix, tangent.shape[3]
    size = numbers.shape[1]
    local = np.empty((size, size, WIDTH))
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        B = _strain_matrices(geometry, start + first, start + last)
        for pack in range(first, last, WIDTH):
            _cell_matrices(B, pack - first, geometry[1], start + pack, tangent, pack, local)
            for cell in range(start + pack, start + min(pack + WIDTH, last)):
                own, place, lane = numbers[cell], places[cell], np.uint64(cell - start - pack)
                for n in range(np.uint64(size)):
                    if own[n] < 0 or (n and own[n] == own[n - np.uint64(1)]):
                        continue
                    # A padded or collapsed cell repeats a node, and then several of its columns share one.
                    slot, repeats = np.uint64(starts[own[n]]), np.uint64(n)
                    while repeats < size and own[repeats] == own[n]:
                        repeats += np.uint64(1)
                    for m in range(n, np.uint64(size)):
                        while rows[slot] < own[m]:
                            slot += np.uint64(1)
                        for k in range(n, repeats):
                            values[slot] += local[place[k], place[m], lane]


@compiled
def _strain_matrices(geometry: tuple, first: int, last: int) -> np.ndarray:
    """B, with axes unknown, component, point, cell."""
    gradients, weights, bbar, hoop, modes = geometry
    cell_nodes, dim, points, _ = gradients.shape
    B, is_projected = np.zeros((cell_nodes * dim, 2 * dim, points, last - first)), bbar[first:last].any()
    for n in range(cell_nodes * dim):
        a, i = divmod(n, dim)
        for q in range(points):
            for j in range(dim):
                k, factor = component_of(i, j)
                for c in range(np.uint64(last - first)):
                    B[n, k, q, c] = factor * gradients[a, j, q, np.uint64(first) + c]
            for c in range(last - first if len(hoop) and i == 0 else 0):
                B[n, 2, q, c] = hoop[a, q, first + c]
        if is_projected:
            project_dilatation(B[n], weights, bbar, modes, first)
    return B


@compiled
def _cell_matrices(
    B: np.ndarray, in_block: int, weights: np.ndarray, cell: int, tangent: np.ndarray, in_tangent: int, out: np.ndarray
) -> None:
    """B^T D B of `WIDTH` cells, with axes unknown, unknown, cell. Each integer is the first cell's place."""
    size, components, points, count = B.shape
    left, length = count - in_block, components * points
    work = np.empty((2 * size + components, length, WIDTH))
    strains, stresses, moduli = work[:size], work[size : 2 * size], work[2 * size :]
    for row in range(size * length):
        store(strains, row * WIDTH, load_up_to(B, row * count + in_block, left))
    for row in range(components * length):
        weight = load_up_to(weights, row % points * weights.shape[1] + cell, left)
        store(moduli, row * WIDTH, weight * load_up_to(tangent, row * tangent.shape[3] + in_tangent, left))
    for n in range(size):
        for k in range(components):
            for q in range(points):
                stress = zeros(B)
                for entry in range(q, length, points):
                    stress += load(moduli, (k * length + entry) * WIDTH) * load(strains, (n * length + entry) * WIDTH)
                store(stresses, (n * length + k * points + q) * WIDTH, stress)
        for m in range(n + 1):
            even = odd = zeros(B)
            for entry in range(0, length * WIDTH, 2 * WIDTH):
                mine, other = n * length * WIDTH + entry, m * length * WIDTH + entry
                even += load(stresses, mine) * load(strains, other)
                odd += load(stresses, mine + WIDTH) * load(strains, other + WIDTH)
            store(out, (n * size + m) * WIDTH, even + odd)
            store(out, (m * size + n) * WIDTH, even + odd)
