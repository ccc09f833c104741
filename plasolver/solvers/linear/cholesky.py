"""A multifrontal Cholesky factorisation (Duff and Reid, 1983), laid out for hundreds of back-substitutions.

A front with the blocks L11 and L21 of the factor keeps the panel [I; -L21] L11^-1. Its part of a substitution is then
one product of a dense matrix and a vector, in which no entry waits for another.
"""

from functools import cached_property

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy.sparse import csc_array

from plasolver.compiling import compiled
from plasolver.solvers.linear.dissection import Fronts
from plasolver.solvers.linear.lapack import (
    LOWER,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    blas_threads,
    dgemv,
    dpotrf,
    dsyrk,
    dtrmm,
    dtrtri,
    prefetch,
    sgemv,
)

# A solve that asks for no better relative residual than this may use the factor's float32 copy.
ROUGH = 1e-2
# With a smaller pivot than this, relative to the diagonal, float32 is too inaccurate even for a preconditioner.
MIN_ROUGH_PIVOT = 1e-5
MIN_THREADED_OPERATIONS = 2e10


class Structure:
    """The symbolic factorisation, shared by all matrices of one `pattern`. Prescribed unknowns are left out."""

    def __init__(self, fronts: Fronts, free: Bool[np.ndarray, "node dim"], pattern: csc_array) -> None:
        kept = free[fronts.order]
        self.order = (fronts.order[:, None] * free.shape[1] + np.arange(free.shape[1]))[kept]
        before = np.r_[0, np.cumsum(kept.sum(1))]
        boundaries = (before[fronts.boundaries, None] + np.cumsum(kept, 1)[fronts.boundaries] - 1)[
            kept[fronts.boundaries]
        ]
        starts = np.r_[0, np.cumsum(np.diff(before)[fronts.boundaries])][fronts.starts]
        own, boundary = np.diff(before[fronts.firsts]), np.diff(starts)
        self.layout = (
            before[fronts.firsts],
            starts,
            boundaries.astype(np.uint32),
            np.r_[0, np.cumsum(own * (own + boundary))],
        )
        self.children, self.pattern, self.entries = fronts.children, pattern, int(self.layout[3][-1])
        self.operations = float(own @ (own**2 / 1.5 + 2.0 * own * boundary + boundary**2))

    @cached_property
    def slots(self) -> np.ndarray:
        """Where in the panels each entry of the pattern goes. That of a prescribed unknown goes past their end."""
        places = np.full(self.pattern.shape[0], -1)
        places[self.order] = np.arange(len(self.order))
        return _slots(self.layout, places, self.pattern.indptr, self.pattern.indices)


class Cholesky:
    """The factor of the matrix with the lower triangle `lower`. `smallest_pivot` is zero unless positive definite."""

    def __init__(self, structure: Structure, lower: csc_array) -> None:
        self._structure, self._panels = structure, np.zeros(structure.entries + 1)
        self._panels[structure.slots] = lower.data
        with blas_threads(torch.get_num_threads() if structure.operations > MIN_THREADED_OPERATIONS else 1):
            pivots = _factorise(structure.layout, structure.children, self._panels)
        self.smallest_pivot = float((pivots / lower.data[lower.indptr[structure.order]]).min(initial=1))

    @cached_property
    def _rough_panels(self) -> np.ndarray:
        return self._panels.astype(np.float32)

    def solve(self, force: Float[np.ndarray, " unknown"], accuracy: float = 0.0) -> Float[np.ndarray, " unknown"]:
        """Memory bandwidth limits the speed, so a float32 copy of the factor is used if `accuracy` allows."""
        is_rough = accuracy >= ROUGH and self.smallest_pivot > MIN_ROUGH_PIVOT
        result = force.copy()
        with blas_threads(1):
            _substitute(
                self._structure.layout, self._structure.order, self._rough_panels if is_rough else self._panels, result
            )
        return result


@compiled
def _slots(layout: tuple, places: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    firsts, starts, boundaries, offsets = layout
    slots, front_of = np.full(len(rows), offsets[-1]), np.empty(firsts[-1], np.int64)
    for front in range(len(firsts) - 1):
        front_of[firsts[front] : firsts[front + 1]] = front
    for column in range(len(places)):
        for entry in range(columns[column], columns[column + 1] if places[column] >= 0 else 0):
            j, i = min(places[column], places[rows[entry]]), max(places[column], places[rows[entry]])
            front = front_of[j]
            first, own, boundary = (
                firsts[front],
                firsts[front + 1] - firsts[front],
                boundaries[starts[front] : starts[front + 1]],
            )
            row = i - first if i - first < own else own + np.searchsorted(boundary, i)
            slots[entry] = offsets[front] + (j - first) * (own + len(boundary)) + row
    return slots


@compiled
def _factorise(layout: tuple, child_counts: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """Factorise in place, and return the pivots. Each front pushes its update matrix on a stack, for its parent."""
    firsts, starts, boundaries, offsets = layout
    pivots, row_of, failed = np.zeros(firsts[-1]), np.empty(firsts[-1], np.uint64), np.zeros(1, np.int32)
    stack = [(boundaries[:0], pivots[:0])]
    for front in range(len(child_counts)):
        first, boundary = firsts[front], boundaries[starts[front] : starts[front + 1]]
        own, rest, panel = firsts[front + 1] - first, len(boundary), panels[offsets[front] : offsets[front + 1]]
        size, children = own + rest, [stack.pop() for _ in range(child_counts[front])]
        for row in range(size):
            row_of[first + row if row < own else boundary[row - own]] = row
        for child in children:
            _add_columns(panel, 0, own, size, row_of, *child)
        update = np.empty(rest * rest) if own else np.zeros(rest * rest)
        if own:
            dpotrf((LOWER, own, panel, size, failed))
            if failed[0]:
                break
            for row in range(own):
                pivots[first + row] = panel[row * (size + 1)] ** 2
            dtrtri((LOWER, PLAIN, own, panel, size, failed))
        if own and rest:
            dtrmm((RIGHT, LOWER, TRANSPOSED, PLAIN, rest, own, -1.0, panel, size, panel[own:], size))
            dsyrk((LOWER, PLAIN, rest, own, -1.0, panel[own:], size, 0.0, update, rest))
            dtrmm((RIGHT, LOWER, PLAIN, PLAIN, rest, own, 1.0, panel, size, panel[own:], size))
        for child in children:
            _add_columns(update, own, size, rest, row_of, *child)
        stack.append((boundary, update))
    return pivots


@compiled
def _add_columns(
    out: np.ndarray, low: int, high: int, height: int, row_of: np.ndarray, boundary: np.ndarray, update: np.ndarray
) -> None:
    """Add the lower triangle of a child's `update` to the front's columns `low` to `high`, which `out` holds."""
    rows, count = row_of[boundary], np.uint64(len(boundary))
    for j in range(count):
        if low <= rows[j] < high:
            target, source = np.uint64((np.int64(rows[j]) - low) * height - low), np.uint64(j) * count
            for i in range(np.uint64(j), count):
                out[target + rows[i]] += update[source + i]


@compiled
def _substitute(layout: tuple, order: np.ndarray, panels: np.ndarray, vector: np.ndarray) -> None:
    """Forward and back, in place, in the precision of `panels`."""
    firsts, starts, boundaries, offsets = layout
    scale, (x, work) = 1e-300, (np.empty(len(order), panels.dtype), np.empty(len(order), panels.dtype))
    for value in vector:
        scale = max(scale, abs(value))
    for place, unknown in enumerate(order):
        x[place] = vector[unknown] / scale
    for front in range(len(firsts) - 1):
        own, boundary = x[firsts[front] : firsts[front + 1]], boundaries[starts[front] : starts[front + 1]]
        if len(own):
            _fetch(panels, offsets, min(front + 1, len(firsts) - 2))
            _multiply(PLAIN, len(own) + len(boundary), len(own), panels[offsets[front] :], own, work)
            for row in range(len(own)):
                own[row] = work[row]
            below = work[len(own) :]
            for row in range(len(boundary)):
                x[boundary[row]] += below[row]
    for front in range(len(firsts) - 2, -1, -1):
        own, boundary = x[firsts[front] : firsts[front + 1]], boundaries[starts[front] : starts[front + 1]]
        if len(own):
            for row in range(len(own)):
                work[row] = own[row]
            below = work[len(own) :]
            for row in range(len(boundary)):
                below[row] = x[boundary[row]]
            _fetch(panels, offsets, max(front - 1, 0))
            _multiply(TRANSPOSED, len(own) + len(boundary), len(own), panels[offsets[front] :], work, own)
    for place, unknown in enumerate(order):
        vector[unknown] = x[place] * scale


@compiled
def _fetch(panels: np.ndarray, offsets: np.ndarray, front: int) -> None:
    """Prefetch the start of a panel. Most panels are too short to trigger the hardware's own prefetcher."""
    for entry in range(offsets[front], min(offsets[front] + 1024, offsets[front + 1]), 64 // panels.itemsize):
        prefetch(panels, entry)


@compiled
def _multiply(way: int, rows: int, columns: int, matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    if matrix.itemsize == 4:
        sgemv((way, rows, columns, np.float32(1), matrix, rows, vector, 1, np.float32(0), out, 1))
    else:
        dgemv((way, rows, columns, 1.0, matrix, rows, vector, 1, 0.0, out, 1))
