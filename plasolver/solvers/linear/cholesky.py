"""A multifrontal Cholesky factorisation, laid out for hundreds of back-substitutions."""

import math
from functools import cached_property, partial

import numpy as np
import torch
from scipy.sparse import csc_array

from plasolver.simd import WIDTH
from plasolver.solvers.linear.fronts import add_child, close_front, factorise_subtree, open_front
from plasolver.solvers.linear.krylov import conjugate_gradients, symmetric_product
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.solvers.linear.structure import Structure
from plasolver.solvers.linear.substitution import COLUMNS, Entries, backward, forward, quantise
from plasolver.solvers.vectors import Vector, dot
from plasolver.threads import run_in_parallel

# A solve that asks for no better relative residual than this may be made with a rounded factor.
ROUGH = 1e-2
# With a smaller pivot than this, relative to the diagonal, float32 is too inaccurate even for a preconditioner.
MIN_ROUGH_PIVOT = 1e-5
# A factor in float32 may misjudge the energy of the softest motions by the first fraction, and in int16 by the second.
MAX_FLOAT32_ERROR, MAX_INT16_ERROR = 0.02, 0.005
# A float64 factor with fewer entries also keeps a rounded copy for rough solves.
MAX_COPIED_ENTRIES = 5e7
# A factor with fewer entries stays in cache, so int16 would not repay the rounding.
MIN_INT16_ENTRIES = 3e5


class Cholesky:
    """The factor of the matrix with the lower triangle `lower`. `smallest_pivot` is positive only if the matrix is.

    In float32 it takes half the time and memory. It then reaches a better accuracy than `ROUGH` by conjugate gradients.
    """

    def __init__(self, structure: Structure, lower: csc_array, dtype: type = np.float64) -> None:
        self._structure, self._lower, self._is_exact = structure, lower, dtype is np.float64
        self._entries = _allocate(structure, dtype)
        pivots = _factorise(structure, lower.data, self._entries.values)
        self.smallest_pivot = float((pivots / np.abs(lower.data[lower.indptr[structure.order]])).min(initial=1))

    @property
    def is_accurate(self) -> bool:
        """Whether the factor can stand for its matrix."""
        if self._is_exact or self._entries.values.dtype == np.int16:
            return True
        return self.smallest_pivot > MIN_ROUGH_PIVOT and self._error(self._entries) <= MAX_FLOAT32_ERROR

    def compress(self) -> bool:
        """Replace a float32 factor by one in int16, if that is accurate too. It halves the time of a solve."""
        rounded = self._in_int16()
        self._entries = rounded or self._entries
        return rounded is not None

    def solve(self, force: Vector, accuracy: float = 0.0) -> Vector:
        """`accuracy` is the relative residual that is required."""
        if accuracy >= ROUGH:
            return self._substitute(self._rough_entries if self._is_exact else self._entries, force)
        if self._is_exact:
            return self._substitute(self._entries, force)
        return conjugate_gradients(self._lower, partial(self._substitute, self._entries), force, accuracy)

    @cached_property
    def _rough_entries(self) -> Entries:
        if not (self.smallest_pivot > MIN_ROUGH_PIVOT and self._structure.entries < MAX_COPIED_ENTRIES):
            return self._entries
        return self._in_int16() or Entries(*(own.astype(np.float32) for own in self._entries))

    def _in_int16(self) -> Entries | None:
        structure, values = self._structure, self._entries.values
        if structure.entries < MIN_INT16_ENTRIES or not self.smallest_pivot > MIN_ROUGH_PIVOT:
            return None
        rounded, work = _allocate(structure, np.int16), np.empty(structure.largest_front + WIDTH, values.dtype)
        quantise(tuple(structure.panels), values, tuple(rounded), work)
        return rounded if self._error(rounded) <= MAX_INT16_ERROR else None

    def _error(self, entries: Entries) -> float:
        """The relative error of a solve for the softest motions, which are those that random forces excite most."""
        diagonal = self._lower.data[self._lower.indptr[:-1]]
        motion = self._substitute(entries, np.sqrt(diagonal) * self._structure.random_vector)
        error = self._substitute(entries, symmetric_product(self._lower, motion)) - motion
        return math.sqrt(dot(diagonal * error, error) / dot(diagonal * motion, motion))

    def _substitute(self, entries: Entries, force: Vector) -> Vector:
        """Each thread works in a vector of its own. The force is scaled to one, so that float32 serves in any units."""
        structure, scale = self._structure, math.sqrt(dot(force, force)) or 1.0
        threads, top, shared = structure.substitution_schedule(torch.get_num_threads())
        x, solution = np.zeros((len(threads), len(structure.order)), entries.scales.dtype), np.empty_like(force)
        work = np.empty((len(threads), structure.largest_front + 2 * WIDTH), x.dtype)
        factor = tuple(structure.panels), tuple(entries)
        down, up = (*factor, (force, structure.order, 1 / scale)), (*factor, (solution, structure.order, scale))
        run_in_parallel(forward, [(*down, *own) for own in zip(threads, x, work, strict=True)])
        if len(top):
            x[0, shared] = x[:, shared].sum(0)
            forward(*down, top, x[0], work[0])
            backward(*up, top, x[0], work[0])
            x[1:, shared] = x[0, shared]
        run_in_parallel(backward, [(*up, *own) for own in zip(threads, x, work, strict=True)])
        solution[structure.prescribed] = force[structure.prescribed]
        return solution


def _allocate(structure: Structure, dtype: type) -> Entries:
    """It ends in zeros, for the products that read past the last panel."""
    values: np.ndarray = np.empty(structure.entries + COLUMNS * structure.largest_front + WIDTH, dtype)
    values[structure.entries :] = 0
    return Entries(values, np.ones((len(structure.panels.starts), 2), np.result_type(dtype, np.float32)))


def _factorise(structure: Structure, values: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """Fill `panels`, and return the pivots. Threads take whole subtrees, and BLAS shares out the fronts above those."""
    rows, offsets = structure.panels.rows, structure.panels.offsets
    tree = (structure.firsts, structure.starts, rows, structure.children, structure.first_panel, offsets)
    matrix, factor = (*structure.permuted, values), (panels, np.zeros(len(structure.order)))
    (threads, top), updates = structure.schedule(torch.get_num_threads(), False), {}

    def factorise_subtrees(ranges: np.ndarray) -> None:
        for first, end in ranges.tolist():
            updates[end - 1] = factorise_subtree(tree, matrix, first, end, factor)

    with blas_threads(1):
        run_in_parallel(factorise_subtrees, [(own,) for own in threads])
    row_of = np.empty(len(structure.order), np.uint32)
    for front in top.tolist():
        columns, update = open_front(tree, matrix, front, row_of, panels)
        for _ in range(structure.children[front]):
            child = max(own for own in updates if own < front)
            add_child(tree, front, child, updates.pop(child), row_of, columns, update)
        with blas_threads(torch.get_num_threads()):
            close_front(tree, front, columns, update, factor)
        updates[front] = update
    return factor[1]
