"""A factor for a matrix that is solved with hundreds of times.

QDLDL factorises more slowly than rslab, but hands over its factor. Neighbouring columns of that share their rows, so
a compiled back-substitution can gather those once and then work on dense vectors, several times faster than either.
"""

from functools import cached_property

import numpy as np
import qdldl
from jaxtyping import Float
from scipy.sparse import csc_array

from plasolver.solvers.fused import compiled

ROUGH = 1e-2


class SimplicialCholesky:
    """P A P^T = (I + L) D (I + L)^T."""

    def __init__(self, lower: csc_array) -> None:
        factor, self._pivots, self._order = qdldl.Solver(lower.T.tocsc(), upper=True).factors()
        self._starts, self._rows, self._values = (
            factor.indptr.astype(np.int64),
            factor.indices.astype(np.uint32),
            factor.data,
        )
        self.smallest_pivot = float((self._pivots / lower.diagonal()[self._order]).min())
        lengths, column = np.diff(self._starts), np.arange(len(self._pivots) - 1)
        first_rows = np.append(self._rows, 0)[self._starts[column]]
        continues = (lengths[:-1] == lengths[1:] + 1) & (first_rows == column + 1)
        self._groups = np.flatnonzero(np.r_[True, ~continues, True])

    @cached_property
    def _rough_values(self) -> np.ndarray:
        return self._values.astype(np.float32)

    def solve(self, force: Float[np.ndarray, " unknown"], accuracy: float = 0.0) -> Float[np.ndarray, " unknown"]:
        """Its time is that of reading L from memory, so where a rough answer will do, it reads a copy in float32."""
        values = self._rough_values if accuracy >= ROUGH else self._values
        ordered, result = force[self._order], np.empty_like(force)
        _substitute(self._groups, self._starts, self._rows, values, self._pivots, ordered)
        result[self._order] = ordered
        return result


@compiled
def _substitute(
    groups: np.ndarray, starts: np.ndarray, rows: np.ndarray, values: np.ndarray, pivots: np.ndarray, x: np.ndarray
) -> None:
    """Forward and back, in place. Unsigned indices spare Numba's test for negative ones, so the loops vectorise."""
    work, index = np.empty(len(x)), np.uint64
    for group in range(len(groups) - 1):
        first, own = groups[group], rows[starts[groups[group]] : starts[groups[group] + 1]]
        size = len(own) + 1
        work[0] = x[first]
        for i in range(len(own)):
            work[i + 1] = x[own[i]]
        for k in range(groups[group + 1] - first):
            known, column, below = work[k], index(starts[first + k]), index(k + 1)
            for j in range(index(size - k - 1)):
                work[below + j] -= values[column + j] * known
            work[k] = known / pivots[first + k]
        x[first] = work[0]
        for i in range(len(own)):
            x[own[i]] = work[i + 1]
    for group in range(len(groups) - 2, -1, -1):
        first, own = groups[group], rows[starts[groups[group]] : starts[groups[group] + 1]]
        size = len(own) + 1
        work[0] = x[first]
        for i in range(len(own)):
            work[i + 1] = x[own[i]]
        for k in range(groups[group + 1] - first - 1, -1, -1):
            total, column, below = 0.0, index(starts[first + k]), index(k + 1)
            for j in range(index(size - k - 1)):
                total += values[column + j] * work[below + j]
            work[k] -= total
            x[first + k] = work[k]
