"""The stiffness times many displacement fields, and their strains. The fields lie along the last axis."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, load_up_to, spread, store, store_up_to, zeros
from plasolver.tensors import ROOT_HALF

# `add_stiffness_times_by_axis` keeps the sums of so many fields in registers.
FIELDS_AT_ONCE = 4 * WIDTH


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
    local, matrix = np.zeros((size, padded, WIDTH)), np.empty((size, padded), fields.dtype)
    rows, width, end = np.zeros(padded + dim, np.int64), fields.shape[1], fields.size
    origins = np.zeros(padded, np.int64)
    # The last pack of a row reaches into the next row. It adds zeros there.
    mask = np.zeros(width + WIDTH, fields.dtype)
    mask[:width] = 1
    for cell in range(count):
        c = cell % WIDTH
        if c == 0:
            _fill_stiffness(local, gradients, moduli, cell)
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
def add_stiffness_times_by_axis(
    cells: np.ndarray, gradients: np.ndarray, moduli: tuple, fields: np.ndarray, forces: np.ndarray
) -> None:
    """As `add_stiffness_times`, but it keeps apart the force along each axis i that each component j <= i causes.

    `forces` has the axes (node, pair, field). Its last axis is padded to a multiple of `FIELDS_AT_ONCE`.
    """
    cell_nodes, dim, _, count = gradients.shape
    size, (_, pairs, width) = cell_nodes * dim, forces.shape
    local, matrix = np.zeros((size, size - dim, WIDTH)), np.empty((size, size - dim), fields.dtype)
    relative, given = np.zeros((cell_nodes - 1, width), fields.dtype), fields.shape[1]
    for cell in range(count):
        c = cell % WIDTH
        if c == 0:
            _fill_stiffness(local, gradients, moduli, cell)
        for m in range(size):
            for n in range(size - dim):
                matrix[m, n] = local[m, n, c]
        for j in range(dim):
            origin = (cells[0, cell] * dim + j) * given
            for b in range(cell_nodes - 1):
                own = (cells[b + 1, cell] * dim + j) * given
                for k in range(0, given, WIDTH):
                    difference = load_up_to(fields, own + k, given - k) - load_up_to(fields, origin + k, given - k)
                    store(relative, b * width + k, difference)
            for a in range(cell_nodes):
                for i in range(j, dim):
                    row, target = (a * dim + i) * (size - dim) + j, cells[a, cell] * pairs + i * (i + 1) // 2 + j
                    for k in range(0, width, FIELDS_AT_ONCE):
                        at = target * width + k
                        f0, f1 = load(forces, at), load(forces, at + WIDTH)
                        f2, f3 = load(forces, at + 2 * WIDTH), load(forces, at + 3 * WIDTH)
                        for b in range(cell_nodes - 1):
                            entry, source = spread(matrix, row + b * dim), b * width + k
                            f0 += entry * load(relative, source)
                            f1 += entry * load(relative, source + WIDTH)
                            f2 += entry * load(relative, source + 2 * WIDTH)
                            f3 += entry * load(relative, source + 3 * WIDTH)
                        store(forces, at, f0)
                        store(forces, at + WIDTH, f1)
                        store(forces, at + 2 * WIDTH, f2)
                        store(forces, at + 3 * WIDTH, f3)


@compiled
def _fill_stiffness(local: np.ndarray, gradients: np.ndarray, moduli: tuple, first: int) -> None:
    """The stiffness matrices of `WIDTH` cells from `first` on, without the columns of their first nodes."""
    cell_nodes, dim, points, count = gradients.shape
    left, columns, terms = min(WIDTH, count - first), local.shape[1], points + 1
    # The mean dilatation is one more point, whose gradients are the integrals over the cell.
    work = np.zeros((3, cell_nodes * dim, terms, WIDTH))
    g, with_lam, with_mu = work[0], work[1], work[2]
    volume = zeros(local)
    for q in range(points):
        volume += load_up_to(moduli[2], q * count + first, left)
    on_mean = load_up_to(moduli[3], first, left) / (volume * volume + 1e-300)
    for m in range(cell_nodes * dim):
        integral = zeros(local)
        for q in range(points):
            own, at = q * count + first, (m * terms + q) * WIDTH
            gradient = load_up_to(gradients, m * points * count + own, left)
            integral += gradient * load_up_to(moduli[2], own, left)
            store(g, at, gradient)
            store(with_lam, at, gradient * load_up_to(moduli[0], own, left))
            store(with_mu, at, gradient * load_up_to(moduli[1], own, left))
        store(g, (m * terms + points) * WIDTH, integral)
        store(with_lam, (m * terms + points) * WIDTH, integral * on_mean)
    row = terms * WIDTH
    for a in range(0, cell_nodes * dim, dim):
        for b in range(dim, cell_nodes * dim, dim):
            trace = zeros(local)
            for i in range(dim):
                for j in range(dim):
                    dilatation = shear = zeros(local)
                    for at in range(0, row, WIDTH):
                        dilatation += load(with_lam, (a + i) * row + at) * load(g, (b + j) * row + at)
                        shear += load(with_mu, (a + j) * row + at) * load(g, (b + i) * row + at)
                    store(local, ((a + i) * columns + b - dim + j) * WIDTH, dilatation + shear)
                    if i == j:
                        trace += shear
            for i in range(dim):
                at = ((a + i) * columns + b - dim + i) * WIDTH
                store(local, at, load(local, at) + trace)


@compiled
def add_strains(
    cells: np.ndarray,
    gradients: np.ndarray,
    group_of: np.ndarray,
    weights: np.ndarray,
    fields: np.ndarray,
    axial: int,
    out: np.ndarray,
) -> None:
    """Add each point's strain, times its weight, to its group in `out`. A group of -1 is none. 2D has no zz row.

    Each of the first `axial` of the `fields` gives one field for each axis, as in `AxialFields`.
    """
    cell_nodes, dim, points, count = gradients.shape
    summed, width = np.zeros((cell_nodes, dim)), fields.shape[1]
    derivatives = np.empty((dim, width + WIDTH), fields.dtype)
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
            for i in range(dim):
                origin = (cells[0, cell] * dim + i) * width
                for k in range(0, width, WIDTH):
                    x = y = z = zeros(fields)
                    first = load_up_to(fields, origin + k, fields.size - origin - k)
                    for a in range(1, cell_nodes):
                        at = (cells[a, cell] * dim + i) * width + k
                        u = load_up_to(fields, at, fields.size - at) - first
                        x, y, z = x + u * summed[a, 0], y + u * summed[a, 1], z + u * summed[a, dim - 1]
                    store(derivatives[0], k, x)
                    store(derivatives[1], k, y)
                    store(derivatives[dim - 1], k, z)
                for j in range(dim):
                    total = out[i if i == j else dim if i + j == 1 else 4 if i + j == 3 else 5, group]
                    factor, own = fields.dtype.type(1.0 if i == j else ROOT_HALF), derivatives[j]
                    along, whole, rest = total[i * axial :], total[dim * axial :], own[axial:]
                    for k in range(axial):
                        along[k] += factor * own[k]
                    for k in range(width - axial):
                        whole[k] += factor * rest[k]
            summed[:] = 0.0
