"""Forward and back substitution. A panel's part of each is one product of a dense matrix and a vector.

Memory bandwidth limits the speed. A vector instruction may read past a column's end, into entries that do not count.
"""

import numpy as np

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, prefetch, spread, store, total, zeros


@compiled
def gather(vector: np.ndarray, order: np.ndarray, x: np.ndarray) -> float:
    """Fill `x` with `vector` in `order`, over the scale that is returned. So float32 serves in any units."""
    scale = 1e-300
    for value in vector:
        scale = max(scale, abs(value))
    for place in range(len(order)):
        x[place] = vector[np.uint64(order[place])] / scale
    return scale


@compiled
def scatter(x: np.ndarray, order: np.ndarray, scale: float, vector: np.ndarray) -> None:
    for place in range(len(order)):
        vector[np.uint64(order[place])] = x[place] * scale


@compiled
def forward(layout: tuple, ranges: np.ndarray, panels: np.ndarray, x: np.ndarray, work: np.ndarray) -> None:
    """Through some `ranges` of panels. It skips a panel that the right-hand side has not reached."""
    firsts, starts, ends, rows, offsets = layout
    for part in range(len(ranges)):
        for panel in range(ranges[part, 0], ranges[part, 1]):
            first, width, below = firsts[panel], firsts[panel + 1] - firsts[panel], ends[panel] - starts[panel]
            is_reached = False
            for j in range(np.uint64(first), np.uint64(first + width)):
                is_reached |= x[j] != 0
            if not is_reached:
                continue
            _fetch(panels, offsets, min(panel + 1, len(starts) - 1))
            _product(panels, offsets[panel], width + below, width, x, first, work)
            for j in range(np.uint64(width)):
                x[np.uint64(first) + j] = work[j]
            for i in range(np.uint64(below)):
                x[rows[np.uint64(starts[panel]) + i]] += work[np.uint64(width) + i]


@compiled
def backward(layout: tuple, ranges: np.ndarray, panels: np.ndarray, x: np.ndarray, work: np.ndarray) -> None:
    firsts, starts, ends, rows, offsets = layout
    for part in range(len(ranges) - 1, -1, -1):
        for panel in range(ranges[part, 1] - 1, ranges[part, 0] - 1, -1):
            first, width, below = firsts[panel], firsts[panel + 1] - firsts[panel], ends[panel] - starts[panel]
            _fetch(panels, offsets, max(panel - 1, 0))
            for j in range(np.uint64(width)):
                work[j] = x[np.uint64(first) + j]
            for i in range(np.uint64(below)):
                work[np.uint64(width) + i] = x[rows[np.uint64(starts[panel]) + i]]
            store(work, width + below, 0)
            _transposed_product(panels, offsets[panel], width + below, width, work, x, first)


@compiled
def _product(panels: np.ndarray, at: int, height: int, width: int, x: np.ndarray, first: int, out: np.ndarray) -> None:
    for row in range(0, height, WIDTH):
        store(out, row, 0)
    for j in range(0, width - 3, 4):
        a, b, c, d = spread(x, first + j), spread(x, first + j + 1), spread(x, first + j + 2), spread(x, first + j + 3)
        for row in range(0, height, WIDTH):
            entry = at + j * height + row
            near = load(out, row) + a * load(panels, entry) + b * load(panels, entry + height)
            store(out, row, near + c * load(panels, entry + 2 * height) + d * load(panels, entry + 3 * height))
    for j in range(width - width % 4, width):
        a = spread(x, first + j)
        for row in range(0, height, WIDTH):
            store(out, row, load(out, row) + a * load(panels, at + j * height + row))


@compiled
def _transposed_product(
    panels: np.ndarray, at: int, height: int, width: int, vector: np.ndarray, x: np.ndarray, first: int
) -> None:
    for j in range(0, width - 3, 4):
        a = b = c = d = zeros(panels)
        for row in range(0, height, WIDTH):
            entry, factor = at + j * height + row, load(vector, row)
            a += factor * load(panels, entry)
            b += factor * load(panels, entry + height)
            c += factor * load(panels, entry + 2 * height)
            d += factor * load(panels, entry + 3 * height)
        x[first + j], x[first + j + 1], x[first + j + 2], x[first + j + 3] = total(a), total(b), total(c), total(d)
    for j in range(width - width % 4, width):
        a = zeros(panels)
        for row in range(0, height, WIDTH):
            a += load(vector, row) * load(panels, at + j * height + row)
        x[first + j] = total(a)


@compiled
def _fetch(panels: np.ndarray, offsets: np.ndarray, panel: int) -> None:
    """Prefetch the start of a panel. Most panels are too short to trigger the hardware's own prefetcher."""
    for entry in range(offsets[panel], min(offsets[panel] + 1024, offsets[panel + 1]), 64 // panels.itemsize):
        prefetch(panels, entry)
