"""Forward and back substitution. A panel's part of each is one product of a dense matrix and a vector.

Memory bandwidth limits the speed. The products take four columns and `WIDTH` rows at a time, and so may read past a
panel's end, into entries that do not count. `work` has `WIDTH` more entries than the largest front has rows.
"""

from typing import Any, NamedTuple

import numpy as np

from plasolver.compiling import compiled, inlined
from plasolver.simd import WIDTH, load, positive_part, prefetch, spread, store, store_rounded, total, zeros

COLUMNS = 4
# Most panels are too short to trigger the hardware's prefetcher, so the products ask for entries this far ahead.
PREFETCH = 1024


class Entries(NamedTuple):
    """A panel is its `values` times its two `scales`: one for its own rows, and one for the rows below them."""

    values: np.ndarray
    scales: np.ndarray


@compiled
def forward(layout: tuple, entries: tuple, source: tuple, ranges: np.ndarray, x: np.ndarray, work: np.ndarray) -> None:
    """Through some `ranges` of panels. It skips a panel that the right-hand side has not reached.

    `source` is the right-hand side, the order of elimination, and a factor. `x` holds what earlier panels have added.
    """
    (firsts, starts, ends, rows, offsets), (values, scales), own = layout, entries, np.empty_like(work)
    force, order, factor = source
    for part in range(len(ranges)):
        for panel in range(np.uint64(ranges[part, 0]), np.uint64(ranges[part, 1])):
            first, start = np.uint64(firsts[panel]), np.uint64(starts[panel])
            width, below = np.uint64(firsts[panel + np.uint64(1)]) - first, np.uint64(ends[panel]) - start
            is_reached, upper, lower = False, scales[panel, 0], scales[panel, 1]
            for j in range(width):
                own[j] = x[first + j] + factor * force[np.uint64(order[first + j])]
                is_reached |= own[j] != 0
            if not is_reached:
                x[first : first + width] = 0
                continue
            store(own, width, 0)
            _product(values, offsets[panel], np.int64(width + below), np.int64(width), own, work)
            for j in range(width):
                x[first + j] = upper * work[j]
            for i in range(below):
                x[rows[start + i]] += lower * work[width + i]


@compiled
def backward(layout: tuple, entries: tuple, target: tuple, ranges: np.ndarray, x: np.ndarray, work: np.ndarray) -> None:
    """`target` is the solution, which is filled, the order of elimination, and a factor."""
    (firsts, starts, ends, rows, offsets), (values, scales), own = layout, entries, np.empty_like(work)
    solution, order, factor = target
    for part in range(len(ranges) - 1, -1, -1):
        for panel in range(ranges[part, 1] - 1, ranges[part, 0] - 1, -1):
            first, start = np.uint64(firsts[panel]), np.uint64(starts[panel])
            width, below = np.uint64(firsts[panel + 1]) - first, np.uint64(ends[panel]) - start
            upper, lower = scales[panel, 0], scales[panel, 1]
            for j in range(width):
                work[j] = upper * x[first + j]
            for i in range(below):
                work[width + i] = lower * x[rows[start + i]]
            store(work, width + below, 0)
            _transposed_product(values, offsets[panel], np.int64(width + below), np.int64(width), work, own)
            for j in range(width):
                x[first + j], solution[np.uint64(order[first + j])] = own[j], factor * own[j]


@inlined
def _product(values: np.ndarray, at: int, height: Any, width: Any, x: np.ndarray, out: np.ndarray) -> None:
    for row in range(0, height, WIDTH):
        store(out, row, 0)
    for j in range(0, width, COLUMNS):
        a, b, c, d = spread(x, j), spread(x, j + 1), spread(x, j + 2), spread(x, j + 3)
        for row in range(j & -WIDTH, height, WIDTH):
            entry = at + j * height + row
            _fetch(values, at + (j + COLUMNS) * height + COLUMNS * row + PREFETCH)
            near = load(out, row) + a * load(values, entry) + b * load(values, entry + height)
            store(out, row, near + (c * load(values, entry + 2 * height) + d * load(values, entry + 3 * height)))


@inlined
def _transposed_product(values: np.ndarray, at: int, height: Any, width: Any, x: np.ndarray, out: np.ndarray) -> None:
    for j in range((width - 1) & -COLUMNS, -1, -COLUMNS):
        a = b = c = d = zeros(x)
        for row in range(j & -WIDTH, height, WIDTH):
            entry, factor = at + j * height + row, load(x, row)
            _fetch(values, at + j * height - COLUMNS * row - PREFETCH)
            a += factor * load(values, entry)
            b += factor * load(values, entry + height)
            c += factor * load(values, entry + 2 * height)
            d += factor * load(values, entry + 3 * height)
        out[j], out[j + 1], out[j + 2], out[j + 3] = total(a), total(b), total(c), total(d)


@inlined
def _fetch(values: np.ndarray, at: int) -> None:
    prefetch(values, at)
    prefetch(values, at + COLUMNS * WIDTH // 2)


@compiled
def quantise(layout: tuple, values: np.ndarray, out: tuple, work: np.ndarray) -> None:
    """Round the panels `values` to the int16 `Entries` of `out`."""
    (firsts, starts, ends, _, offsets), (rounded, scales) = layout, out
    for panel in range(len(starts)):
        width, at = firsts[panel + 1] - firsts[panel], offsets[panel]
        height = width + ends[panel] - starts[panel]
        for row in range(0, height, WIDTH):
            store(work, row, 0)
        for j in range(width):
            for row in range(0, height, WIDTH):
                entry, largest = load(values, at + j * height + row), load(work, row)
                store(work, row, largest + positive_part(entry * entry - largest))
        for part, (low, high) in enumerate(((0, width), (width, height))):
            square = 0.0
            for row in range(np.uint64(low), np.uint64(high)):
                square = max(square, work[row])
            scales[panel, part] = scale = np.sqrt(square) / 32_760
            work[low:high] = 1 / scale if scale else 0.0
        store(work, height, 0)
        for j in range(width):
            for row in range(0, height, WIDTH):
                store_rounded(rounded, at + j * height + row, load(work, row) * load(values, at + j * height + row))
