"""Substitution for many right-hand sides at once, which reads the factor only once."""

import numpy as np
from jaxtyping import Float

from plasolver.compiling import compiled
from plasolver.solvers.linear.cholesky import Cholesky
from plasolver.solvers.linear.lapack import blas_threads


class BlockCholesky(Cholesky):
    def solve_many(self, forces: Float[np.ndarray, "unknown case"]) -> Float[np.ndarray, "unknown case"]:
        """In the precision of `forces`. The solutions are zero at the prescribed unknowns."""
        order = self._structure.order
        solutions, ordered = np.zeros(forces.shape, forces.dtype), forces[order]
        with blas_threads(1):
            _substitute_many(tuple(self._structure.panels), self._panels.astype(forces.dtype, copy=False), ordered)
        solutions[order] = ordered
        return solutions


@compiled
def _substitute_many(layout: tuple, panels: np.ndarray, x: np.ndarray) -> None:
    firsts, starts, ends, rows, offsets = layout
    count, cases = len(firsts) - 1, x.shape[1]
    scratch = np.empty(((np.diff(firsts) + ends - starts).max(), cases), x.dtype)
    for visit in range(2 * count):
        panel = visit if visit < count else 2 * count - 1 - visit
        own, boundary = x[firsts[panel] : firsts[panel + 1]], rows[starts[panel] : ends[panel]]
        work = scratch[: len(own) + len(boundary)]
        transposed = panels[offsets[panel] : offsets[panel + 1]].reshape(len(own), len(work))
        if visit < count:
            np.dot(transposed.T, own, work)
            for row in range(len(own)):
                for case in range(cases):
                    own[row, case] = work[row, case]
            for row in range(len(boundary)):
                target, source = x[boundary[row]], work[len(own) + row]
                for case in range(cases):
                    target[case] += source[case]
        else:
            for row in range(len(work)):
                source = own[row] if row < len(own) else x[boundary[row - len(own)]]
                for case in range(cases):
                    work[row, case] = source[case]
            np.dot(transposed, work, own)
