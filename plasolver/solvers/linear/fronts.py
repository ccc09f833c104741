"""The dense work of the multifrontal method (Duff and Reid, 1983), in the precision of the factor.

A front is held as its own `columns` and the `update` matrix that goes to its parent. Both are lower triangles, stored
by columns that are padded with `WIDTH` zeros, so that a vector instruction may run past a column's end.
"""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, spread, store
from plasolver.solvers.linear.lapack import LOWER, PLAIN, RIGHT, TRANSPOSED, gemm, potrf, syrk, trmm, trtri
from plasolver.solvers.linear.structure import PANEL_WIDTH

# A front with fewer rows is faster without BLAS, whose calls cost microseconds. It has one panel.
MIN_BLAS_ROWS = PANEL_WIDTH


@compiled
def factorise_subtree(tree: tuple, matrix: tuple, first: int, last: int, factor: tuple) -> np.ndarray:
    """Factorise the fronts from `first` to before `last`, and return the last one's update matrix.

    `tree` is the structure's firsts, starts, rows, children, first_panel and offsets. `matrix` is its `permuted` and
    the values. `factor` is the panels and the pivots, which are filled. A pivot is not positive if the matrix is not.
    """
    row_of, stack = np.empty(tree[0][-1], np.uint32), [(first, factor[0][:0])]
    for front in range(first, last):
        columns, update = open_front(tree, matrix, front, row_of, factor[0])
        for _ in range(tree[3][front]):
            child, child_update = stack.pop()
            add_child(tree, front, child, child_update, row_of, columns, update)
        close_front(tree, front, columns, update, factor)
        stack.append((front, update))
    return stack[-1][1]


@compiled
def open_front(tree: tuple, matrix: tuple, front: int, row_of: np.ndarray, like: np.ndarray) -> tuple:
    """The front with the matrix's own entries. `row_of` gets the front's row of each of its unknowns."""
    (firsts, starts, rows), (ends, moved, sources, values) = tree[:3], matrix
    own, size = firsts[front + 1] - firsts[front], starts[front + 1] - starts[front]
    for row in range(size):
        row_of[rows[starts[front] + row]] = row
    columns = _empty_triangle(size, own, like)
    for j in range(own):
        for entry in range(ends[firsts[front] + j], ends[firsts[front] + j + 1]):
            columns[j * (size + WIDTH) + row_of[moved[entry]]] = values[sources[entry]]
    return columns, _empty_triangle(size - own, size - own, like)


@compiled
def _empty_triangle(rows: int, count: int, like: np.ndarray) -> np.ndarray:
    """Only what lies on and below the diagonal is set to zero."""
    columns = np.empty(count * (rows + WIDTH) + WIDTH, like.dtype)
    for j in range(count):
        for entry in range(j * (rows + WIDTH + 1), (j + 1) * (rows + WIDTH), WIDTH):
            store(columns, entry, 0)
    return columns


@compiled
def add_child(
    tree: tuple, front: int, child: int, source: np.ndarray, row_of: np.ndarray, columns: np.ndarray, update: np.ndarray
) -> None:
    firsts, starts, rows = tree[:3]
    own, size = firsts[front + 1] - firsts[front], starts[front + 1] - starts[front]
    places = row_of[rows[starts[child] + firsts[child + 1] - firsts[child] : starts[child + 1]]]
    count = np.uint64(len(places))
    for j in range(len(places)):
        column, read = np.int64(places[j]), np.uint64(j * (len(places) + WIDTH))
        if column < own:
            written = np.uint64(column * (size + WIDTH))
            for i in range(np.uint64(j), count):
                columns[written + places[i]] += source[read + i]
        else:
            written = np.uint64((column - own) * (size - own + WIDTH) - own)
            for i in range(np.uint64(j), count):
                update[written + places[i]] += source[read + i]


@compiled
def close_front(tree: tuple, front: int, columns: np.ndarray, update: np.ndarray, factor: tuple) -> None:
    """Eliminate the front's own unknowns, and store each panel as [I; -L21] L11^-1."""
    (firsts, starts, _, _, first_panel, offsets), (panels, pivots) = tree, factor
    own, size = firsts[front + 1] - firsts[front], starts[front + 1] - starts[front]
    if own and size < MIN_BLAS_ROWS:
        _eliminate_small(columns, update, own, size, pivots[firsts[front] :])
    elif own:
        _eliminate_large(columns, update, own, size, pivots[firsts[front] :])
    for j in range(own):
        skipped = j - j % PANEL_WIDTH
        read = np.uint64(j * (size + WIDTH) + skipped)
        written = np.uint64(offsets[first_panel[front] + j // PANEL_WIDTH] + (j - skipped) * (size - skipped))
        for i in range(np.uint64(size - skipped)):
            panels[written + i] = columns[read + i]
        for i in range(np.uint64(j - skipped)):
            panels[written + i] = 0


@compiled
def _eliminate_large(columns: np.ndarray, update: np.ndarray, own: int, size: int, pivots: np.ndarray) -> None:
    """Left-looking by panels. A product with the inverse of a diagonal block is faster than a triangular solve."""
    height, rest, failed = size + WIDTH, size - own, np.zeros(1, np.int32)
    for j in range(0, own, PANEL_WIDTH):
        width, block = min(PANEL_WIDTH, own - j), columns[j * (height + 1) :]
        gemm(
            (PLAIN, TRANSPOSED, size - j, width, j, -1.0, columns[j:], height, columns[j:], height, 1.0, block, height)
        )
        potrf((LOWER, width, block, height, failed))
        if failed[0]:
            return
        for row in range(width):
            pivots[j + row] = block[row * (height + 1)] ** 2
        trtri((LOWER, PLAIN, width, block, height, failed))
        trmm((RIGHT, LOWER, TRANSPOSED, PLAIN, size - j - width, width, -1.0, block, height, block[width:], height))
    syrk((LOWER, PLAIN, rest, own, -1.0, columns[own:], height, 1.0, update, rest + WIDTH))
    for j in range(0, own, PANEL_WIDTH):
        width, block = min(PANEL_WIDTH, own - j), columns[j * (height + 1) :]
        trmm((RIGHT, LOWER, PLAIN, PLAIN, size - j - width, width, 1.0, block, height, block[width:], height))


@compiled
def _eliminate_small(columns: np.ndarray, update: np.ndarray, own: int, size: int, pivots: np.ndarray) -> None:
    height, rest = size + WIDTH, size - own
    for j in range(own):
        diagonal = j * (height + 1)
        _subtract(columns, diagonal, size - j, columns, j, height, columns, j, height, j, 1.0)
        pivots[j] = columns[diagonal]
        _subtract(columns, diagonal, size - j, columns, 0, 0, columns, 0, 0, 0, 1 / math.sqrt(abs(columns[diagonal])))
    for j in range(rest):
        _subtract(
            update, j * (rest + WIDTH + 1), rest - j, columns, own + j, height, columns, own + j, height, own, 1.0
        )
    # Column j of the panel P follows from the later ones, since P L11 = [I; -L21].
    below = np.empty(own, columns.dtype)
    for j in range(own - 1, -1, -1):
        diagonal = j * (height + 1)
        for i in range(own - j):
            below[i], columns[diagonal + i] = -columns[diagonal + i], 0
        columns[diagonal] = -1
        for i in range(j):
            columns[j * height + i] = 0
        _subtract(
            columns, diagonal, size - j, columns, diagonal + height, height, below, 1, 1, own - j - 1, 1 / below[0]
        )


@compiled
def _subtract(
    out: np.ndarray,
    at: int,
    rows: int,
    matrix: np.ndarray,
    start: int,
    height: int,
    vector: np.ndarray,
    first: int,
    stride: int,
    count: int,
    scale: float,
) -> None:
    """Take a product of `count` columns of `matrix` with `vector` from `rows` entries of `out`, and scale them."""
    row = 0
    while rows - row > 2 * WIDTH:
        a, b, c = load(out, at + row), load(out, at + row + WIDTH), load(out, at + row + 2 * WIDTH)
        for k in range(count):
            factor, column = spread(vector, first + k * stride), start + k * height + row
            a -= factor * load(matrix, column)
            b -= factor * load(matrix, column + WIDTH)
            c -= factor * load(matrix, column + 2 * WIDTH)
        store(out, at + row, a * scale)
        store(out, at + row + WIDTH, b * scale)
        store(out, at + row + 2 * WIDTH, c * scale)
        row += 3 * WIDTH
    while row < rows:
        a = load(out, at + row)
        for k in range(count):
            a -= spread(vector, first + k * stride) * load(matrix, start + k * height + row)
        store(out, at + row, a * scale)
        row += WIDTH
