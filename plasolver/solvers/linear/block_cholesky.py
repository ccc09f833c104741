"""Substitution for many right-hand sides at once, which reads the factor only once."""

from typing import Any

import numpy as np
from jaxtyping import Float

from plasolver.compiling import compiled
from plasolver.simd import WIDTH, load, spread, store, zeros
from plasolver.solvers.linear.cholesky import Cholesky

# The sums of so many rows and cases stay in registers.
ROWS, CASES = 4, 2 * WIDTH
CACHE_LINE = 64


class BlockCholesky(Cholesky):
    def solve_many(self, forces: Float[np.ndarray, "unknown case"]) -> Float[np.ndarray, "unknown case"]:
        """In the precision of `forces`. The solutions are zero at the prescribed unknowns."""
        order, layout, (unknowns, cases) = self._structure.order, tuple(self._structure.panels), forces.shape
        shape = (unknowns + np.diff(layout[0]).max(initial=0) + 1, -(-cases // CASES) * CASES)
        memory = np.zeros(shape[0] * shape[1] * forces.itemsize + CACHE_LINE, np.uint8)
        x = np.ndarray(shape, forces.dtype, memory, -memory.ctypes.data % CACHE_LINE)
        x[:unknowns, :cases] = forces
        x[self._structure.prescribed] = 0
        if len(order):
            panels = self._entries.values.astype(forces.dtype, copy=False)
            _substitute_many(layout, order, panels, x, unknowns, self._structure.largest_front)
        return x[:unknowns, :cases]


@compiled
def _substitute_many(
    layout: tuple, order: np.ndarray, panels: np.ndarray, x: np.ndarray, unknowns: int, largest: int
) -> None:
    """After the unknowns, `x` has rows for a copy of one panel's own, and a last row that takes what is not wanted."""
    firsts, starts, ends, rows, offsets = layout
    count, cases = len(firsts) - 1, x.shape[1]
    sources, targets = np.empty(largest, np.int64), np.empty(largest + ROWS, np.int64)
    for visit in range(2 * count):
        panel = visit if visit < count else 2 * count - 1 - visit
        width = np.int64(firsts[panel + 1] - firsts[panel])
        height = width + np.int64(ends[panel] - starts[panel])
        for row in range(width):
            sources[row], targets[row] = (unknowns + row) * cases, order[firsts[panel] + row] * cases
            for case in range(0, cases, WIDTH):
                store(x, sources[row] + case, load(x, targets[row] + case))
                store(x, targets[row] + case, zeros(x))
        for row in range(width, height):
            sources[row] = targets[row] = order[rows[starts[panel] + row - width]] * cases
        outputs, inputs, strides = (height, width, (1, height)) if visit < count else (width, height, (height, 1))
        for row in range(outputs, outputs + ROWS):
            targets[row] = x.size - cases
        for row in range(0, outputs, ROWS):
            first, last = offsets[panel] + row * strides[0], int(outputs) - 1 - row
            second, third, fourth = min(1, last) * strides[0], min(2, last) * strides[0], min(3, last) * strides[0]
            for case in range(0, cases, CASES):
                a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zeros(x)
                for k in range(np.uint64(inputs)):
                    at, source = first + np.int64(k) * strides[1], sources[k] + case
                    left, right = load(x, source), load(x, source + WIDTH)
                    a, b = spread(panels, at), spread(panels, at + second)
                    c, d = spread(panels, at + third), spread(panels, at + fourth)
                    a0, a1, b0, b1 = a0 + a * left, a1 + a * right, b0 + b * left, b1 + b * right
                    c0, c1, d0, d1 = c0 + c * left, c1 + c * right, d0 + d * left, d1 + d * right
                _add(x, targets[row] + case, a0, a1)
                _add(x, targets[row + 1] + case, b0, b1)
                _add(x, targets[row + 2] + case, c0, c1)
                _add(x, targets[row + 3] + case, d0, d1)


@compiled
def _add(x: np.ndarray, at: int, left: Any, right: Any) -> None:
    store(x, at, load(x, at) + left)
    store(x, at + WIDTH, load(x, at + WIDTH) + right)
