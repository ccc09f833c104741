"""A multifrontal Cholesky factorisation, laid out for hundreds of back-substitutions."""

from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from scipy.sparse import csc_array

from plasolver.simd import WIDTH
from plasolver.solvers.linear.fronts import add_child, close_front, factorise_subtree, open_front
from plasolver.solvers.linear.krylov import conjugate_gradients, symmetric_product
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.solvers.linear.structure import Structure
from plasolver.solvers.linear.substitution import backward, forward, gather, scatter
from plasolver.threads import run_in_parallel

Vector = Float[np.ndarray, " unknown"]
# A solve that asks for no better relative residual than this may be made in float32.
ROUGH = 1e-2
# With a smaller pivot than this, relative to the diagonal, float32 is too inaccurate even for a preconditioner.
MIN_ROUGH_PIVOT = 1e-5
# A float32 factor may misjudge the energy of the softest motions by this fraction.
MAX_ROUGH_ERROR = 0.02
# A float64 factor with fewer entries also keeps a float32 copy, which halves the time of a rough solve.
MAX_COPIED_ENTRIES = 5e7


class Cholesky:
    """The factor of the matrix with the lower triangle `lower`. `smallest_pivot` is positive only if the matrix is.

    In float32 it takes half the time and memory. It then reaches a better accuracy than `ROUGH` by conjugate gradients.
    """

    def __init__(self, structure: Structure, lower: csc_array, dtype: type = np.float64) -> None:
        self._structure = structure
        self._panels: np.ndarray = np.empty(structure.entries + WIDTH, dtype)
        self._lower, self._panels[structure.entries :] = lower if dtype is np.float32 else None, 0
        pivots = _factorise(structure, lower.data, self._panels)
        self.smallest_pivot = float((pivots / np.abs(lower.data[lower.indptr[structure.order]])).min(initial=1))

    @property
    def is_accurate(self) -> bool:
        """Whether the factor can stand for its matrix. Random forces mostly excite the softest motions."""
        if self._lower is None or not self.smallest_pivot > MIN_ROUGH_PIVOT:
            return self._lower is None
        diagonal = self._lower.data[self._lower.indptr[:-1]]
        force = np.sqrt(diagonal) * np.random.default_rng(0).uniform(-1, 1, len(diagonal))
        motion = self._substitute(self._panels, force)
        error = self._substitute(self._panels, symmetric_product(self._lower, motion)) - motion
        return bool((diagonal * error**2).sum() <= MAX_ROUGH_ERROR**2 * (diagonal * motion**2).sum())

    def solve(self, force: Vector, accuracy: float = 0.0) -> Vector:
        """`accuracy` is the relative residual that is required."""
        if accuracy >= ROUGH:
            return self._substitute(self._rough_panels, force)
        if self._lower is None:
            return self._substitute(self._panels, force)
        return conjugate_gradients(self._lower, lambda own: self._substitute(self._panels, own), force, accuracy)

    @cached_property
    def _rough_panels(self) -> np.ndarray:
        is_copied = self.smallest_pivot > MIN_ROUGH_PIVOT and self._structure.entries < MAX_COPIED_ENTRIES
        return self._panels.astype(np.float32, copy=False) if is_copied else self._panels

    def _substitute(self, panels: np.ndarray, force: Vector) -> Vector:
        """Each further thread adds to the top fronts in a vector of its own."""
        structure, result = self._structure, force.copy()
        threads, top = structure.schedule(torch.get_num_threads(), True)
        layout, tops = tuple(structure.panels), structure.first_panel[np.column_stack([top, top + 1])]
        x, work = (
            np.empty((len(threads), n), panels.dtype) for n in (len(structure.order), structure.largest_front + WIDTH)
        )
        scale, ranges = gather(force, structure.order, x[0]), [structure.first_panel[own] for own in threads]
        x[1:] = x[0]
        for front in top:
            x[1:, structure.firsts[front] : structure.firsts[front + 1]] = 0
        run_in_parallel(forward, [(layout, own, panels, x[t], work[t]) for t, own in enumerate(ranges)])
        for own, subtrees in zip(x[1:], threads[1:], strict=True):
            for first, end in structure.firsts[subtrees]:
                x[0, first:end] = own[first:end]
            for first, end in structure.panels.firsts[tops]:
                x[0, first:end] += own[first:end]
        forward(layout, tops, panels, x[0], work[0])
        backward(layout, tops, panels, x[0], work[0])
        run_in_parallel(backward, [(layout, own, panels, x[0], work[t]) for t, own in enumerate(ranges)])
        scatter(x[0], structure.order, scale, result)
        return result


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
