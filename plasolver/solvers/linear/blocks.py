"""Sparse matrices of small dense blocks: their products in float64, and their action on vectors in float32.

The sides of a block are passed to a kernel as tuples of that length, which makes them constants of its compilation.
"""

from itertools import pairwise

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from scipy.sparse import bsr_array

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, load_up_to, spread, store, store_up_to, zeros
from plasolver.threads import run_in_parallel, shares

Single = Float[np.ndarray, " unknown"]
MAX_THREADS = 8
# A thread pays off from this many blocks.
MIN_THREAD_BLOCKS = 50_000


def row_ranges(starts: Int[np.ndarray, " row"], least: int | None = None) -> list[tuple[int, int]]:
    """The rows of each thread, with about equal numbers of entries. A further thread needs `least` more."""
    threads = min(torch.get_num_threads(), MAX_THREADS, 1 + int(starts[-1]) // (least or MIN_THREAD_BLOCKS))
    cuts = np.searchsorted(starts, np.arange(threads) * int(starts[-1]) // threads).tolist()
    return list(pairwise([*cuts, len(starts) - 1]))


def block_rows(matrix: bsr_array) -> Int[np.ndarray, " block"]:
    return np.arange(len(matrix.indptr) - 1, dtype=np.int32).repeat(np.diff(matrix.indptr))


def product(left: bsr_array, right: bsr_array) -> bsr_array:
    """`left @ right`, several times faster than SciPy's. The blocks of a row are not sorted."""
    (height, inner), width = left.blocksize, right.blocksize[1]
    patterns = (left.indptr, left.indices, right.indptr, right.indices, right.shape[1] // width)
    ranges, starts = row_ranges(left.indptr), np.zeros(len(left.indptr), np.int32)
    run_in_parallel(_count_product, [(patterns, *own, starts[1:]) for own in ranges])
    np.cumsum(starts, out=starts)
    result = np.empty((starts[-1], height, width)), np.empty(starts[-1], np.int32), starts
    values, sides = (np.ascontiguousarray(left.data), np.ascontiguousarray(right.data)), _sides(height, inner, width)
    run_in_parallel(_fill_product, [(patterns, values, sides, *own, result) for own in ranges])
    return bsr_array(result, shape=(left.shape[0], right.shape[1]))


class Packed:
    """The blocks of `matrix` that are `kept`, in float32 and by columns, so that a column is one vector instruction."""

    def __init__(self, matrix: bsr_array, kept: Bool[np.ndarray, " block"] | None = None) -> None:
        chosen = np.arange(len(matrix.indices)) if kept is None else np.flatnonzero(kept)
        starts, sides = np.searchsorted(chosen, matrix.indptr).astype(np.uint32), _sides(*matrix.blocksize)
        blocks, size = np.ascontiguousarray(matrix.data), matrix.blocksize[0] * matrix.blocksize[1]
        values = np.zeros(len(chosen) * size + WIDTH, np.float32)
        run_in_parallel(
            _pack, [(blocks, chosen[own], sides, values[own.start * size :]) for own in shares(len(chosen), size)]
        )
        self._arrays = starts, matrix.indices[chosen].astype(np.uint32), values, sides
        self._ranges, self._height = row_ranges(starts), matrix.shape[0]

    def times(self, vector: Single, factor: float = 1.0, plus: Single | None = None) -> Single:
        """`plus + factor * matrix @ vector`."""
        out = np.zeros(self._height, np.float32) if plus is None else plus.copy()
        run_in_parallel(_add_product, [(self._arrays, vector, factor, *own, out) for own in self._ranges])
        return out

    def sweep(self, inverse: "Packed", force: Single, ranges: list[tuple[int, int, int]], out: Single) -> None:
        """Solve (D + matrix) `out` = `force` row by row, for a strict triangle and the `inverse` of the diagonal D.

        Each range of rows has a start, a stop and a step. They run at the same time, so they must not be coupled.
        """
        run_in_parallel(_sweep, [(self._arrays, inverse._arrays[2], force, own, out) for own in ranges])


def _sides(*lengths: int) -> tuple[tuple[int, ...], ...]:
    return tuple((0,) * length for length in lengths)


@compiled
def _count_product(patterns: tuple, first: int, last: int, counts: np.ndarray) -> None:
    starts, columns, right_starts, right_columns, width = patterns
    seen = np.full(width, -1, np.int32)
    for row in range(first, last):
        count = 0
        for middle in columns[starts[row] : starts[row + 1]]:
            for entry in range(np.uint64(right_starts[middle]), np.uint64(right_starts[middle + 1])):
                column = np.uint64(right_columns[entry])
                count += seen[column] != row
                seen[column] = row
        counts[row] = count


@compiled
def _fill_product(patterns: tuple, factors: tuple, sides: tuple, first: int, last: int, result: tuple) -> None:
    """Gustavson's algorithm. The sums of a row are held with each row of a block padded to `WIDTH`."""
    (starts, columns, right_starts, right_columns, count), (left, right) = patterns, factors
    (values, found, ends), height, inner, width = result, len(sides[0]), len(sides[1]), len(sides[2])
    slots, sums = np.full(count, -1, np.int32), np.zeros(count * height * WIDTH)
    for row in range(first, last):
        begin = end = ends[row]
        for block in range(starts[row], starts[row + 1]):
            for other in range(right_starts[columns[block]], right_starts[columns[block] + 1]):
                column = np.uint64(right_columns[np.uint64(other)])
                if slots[column] < begin:
                    slots[column], found[end] = end, column
                    end += 1
                for i in range(height):
                    place = ((slots[column] - begin) * height + i) * WIDTH
                    own = load(sums, place)
                    for k in range(inner):
                        at = (other * inner + k) * width
                        own += spread(left, (block * height + i) * inner + k) * load_up_to(right, at, right.size - at)
                    store(sums, place, own)
        for line in range((end - begin) * height):
            store_up_to(values, (begin * height + line) * width, width, load(sums, line * WIDTH))
            store(sums, line * WIDTH, 0)


@compiled
def _pack(blocks: np.ndarray, chosen: np.ndarray, sides: tuple, values: np.ndarray) -> None:
    height, width = len(sides[0]), len(sides[1])
    for place in range(len(chosen)):
        for j in range(width):
            for i in range(height):
                values[np.uint64((place * width + j) * height + i)] = blocks[np.uint64(chosen[place]), i, j]


@compiled
def _add_product(matrix: tuple, vector: np.ndarray, factor: float, first: int, last: int, out: np.ndarray) -> None:
    starts, columns, values, sides = matrix
    height, width = len(sides[0]), len(sides[1])
    for row in range(first, last):
        total = zeros(values)
        for block in range(starts[row], starts[row + 1]):
            own = load(values, block * width * height) * spread(vector, columns[block] * width)
            for j in range(1, width):
                own += load(values, (block * width + j) * height) * spread(vector, columns[block] * width + j)
            total += own
        store_up_to(out, row * height, height, load_up_to(out, row * height, height) + factor * total)


@compiled
def _sweep(matrix: tuple, inverse: np.ndarray, force: np.ndarray, rows: tuple, out: np.ndarray) -> None:
    starts, columns, values, sides = matrix
    size, rest = len(sides[0]), np.empty(WIDTH, np.float32)
    for row in range(rows[0], rows[1], rows[2]):
        total = load_up_to(force, row * size, len(force) - row * size)
        for block in range(starts[row], starts[row + 1]):
            own = load(values, block * size * size) * spread(out, columns[block] * size)
            for j in range(1, size):
                own += load(values, (block * size + j) * size) * spread(out, columns[block] * size + j)
            total -= own
        store(rest, 0, total)
        total = zeros(values)
        for j in range(size):
            total += load(inverse, (row * size + j) * size) * spread(rest, j)
        store_up_to(out, row * size, size, total)
