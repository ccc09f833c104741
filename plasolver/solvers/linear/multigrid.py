"""Conjugate gradients with smoothed aggregation (Vanek, Mandel and Brezina, 1996), in place of a large factor.

The coarse matrices are formed in float64, since the softest motions are small differences of large entries. The cycle
only preconditions, so it reads float32 copies.
"""

import copy
import math

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse import bsr_array, csc_array, csr_array

from plasolver.errors import ConvergenceError
from plasolver.solvers.linear.aggregation import FineGrid, aggregate, hubs
from plasolver.solvers.linear.blocks import Packed, Single, block_rows, product
from plasolver.solvers.linear.krylov import SINGULAR, conjugate_gradients
from plasolver.solvers.vectors import Vector, dot, gathered

# The coarsest matrix is factorised, and has at most this many unknowns.
MAX_COARSEST = 1000
POWER_ITERATIONS = 8
# The levels cost about 25 cycles to build. Those of an earlier matrix are renewed after this many.
MAX_AGE = 80
# These fractions of the diagonal are added to a block and to the coarsest matrix, so that both can be inverted.
BLOCK_SHIFT, COARSEST_SHIFT = 1e-7, 1e-12


class Smoother:
    """Gauss-Seidel by blocks, for the matrix L + D + U. `parts` are as in `FineGrid`."""

    def __init__(self, matrix: bsr_array, parts: list[tuple[int, int]]) -> None:
        rows, nodes, size = block_rows(matrix), len(matrix.indptr) - 1, matrix.blocksize[0]
        blocks, on_diagonal = np.zeros((nodes, size, size)), np.flatnonzero(matrix.indices == rows)
        blocks[rows[on_diagonal]] = matrix.data[on_diagonal]
        try:
            inverse = np.linalg.inv(_shifted(blocks, BLOCK_SHIFT))
        except LinAlgError:
            raise ConvergenceError(SINGULAR) from None
        self.inverse = bsr_array((inverse, np.arange(nodes, dtype=np.int32), np.arange(nodes + 1, dtype=np.int32)))
        self.L, self.U = Packed(matrix, matrix.indices < rows), Packed(matrix, matrix.indices > rows)
        self._inverse, self._stages = Packed(self.inverse), [own for own in (parts[:-1], parts[-1:]) if own]

    def forward(self, force: Single) -> Single:
        """One sweep from zero. The residual that it leaves is -U x."""
        x = np.empty_like(force)
        for parts in self._stages:
            self.L.sweep(self._inverse, force, [(first, last, 1) for first, last in parts], x)
        return x

    def backward(self, force: Single, x: Single) -> Single:
        """One sweep in the opposite order, which overwrites `x`."""
        rest = self.L.times(x, -1.0, force)
        for parts in reversed(self._stages):
            self.U.sweep(self._inverse, rest, [(last - 1, first - 1, -1) for first, last in parts], x)
        return x

    def spectral_radius(self) -> float:
        """Of D^-1 (L + D + U), by power iteration."""
        x, radius = np.random.default_rng(0).standard_normal(self.inverse.shape[0], np.float32), 1.0
        for _ in range(POWER_ITERATIONS):
            x /= np.linalg.norm(x)
            x = self._inverse.times(self.L.times(x, plus=self.U.times(x)), plus=x)
            radius = float(np.linalg.norm(x))
        return radius


class Multigrid:
    """A solver for the matrix with the lower triangle `lower`, preconditioned by one V-cycle."""

    def __init__(self, lower: csc_array, grid: FineGrid) -> None:
        self.lower, self._grid, self._age, self._is_stale = lower, grid, 0, False
        self._build()

    def updated(self, lower: csc_array) -> "Multigrid":
        """The solver for a similar matrix. It begins with this one's cycle, which is nearly as good as its own."""
        other = copy.copy(self)
        other.lower, other._is_stale = lower, True
        return other

    def solve(self, force: Vector, accuracy: float, limit: int) -> Vector:
        """`accuracy` is the relative residual that is required, within `limit` cycles."""
        return conjugate_gradients(self.lower, self._precondition, force, accuracy, limit)

    def _build(self) -> None:
        lower, grid, self._age, self._is_stale = self.lower, self._grid, 0, False
        self._smoothers: list[Smoother] = []
        self._transfers: list[tuple[Packed, Packed]] = []
        matrix, parts, tentative, motions = grid.blocks(lower), grid.parts, grid.tentative, grid.coarse_motions
        while True:
            self._smoothers.append(Smoother(matrix, parts))
            P = _smoothed(tentative, matrix, self._smoothers[-1])
            matrix = product(matrix, P)
            matrix = product(R := P.T, matrix)
            self._transfers.append((Packed(P), Packed(R)))
            if matrix.shape[0] <= MAX_COARSEST:
                break
            parts = [(0, nodes := len(matrix.indptr) - 1)]
            graph = csr_array((np.ones(len(matrix.indices)), matrix.indices, matrix.indptr), shape=(nodes, nodes))
            tentative, motions = aggregate(graph, motions)
        try:
            self._coarsest = cho_factor(_shifted(matrix.toarray(), COARSEST_SHIFT), check_finite=False)
        except LinAlgError:
            raise ConvergenceError(SINGULAR) from None

    def _precondition(self, force: Vector) -> Vector:
        if self._is_stale and self._age >= MAX_AGE:
            self._build()
        self._age += 1
        scale = math.sqrt(dot(force, force))
        motion = self._cycle(0, gathered(force, self._grid.unknowns, 1 / scale, np.float32))
        return gathered(motion, self._grid.places, scale, np.float64)

    def _cycle(self, level: int, force: Single) -> Single:
        if level == len(self._smoothers):
            return cho_solve(self._coarsest, force, check_finite=False).astype(np.float32)
        smoother, (P, R) = self._smoothers[level], self._transfers[level]
        x = smoother.forward(force)
        coarse = self._cycle(level + 1, R.times(smoother.U.times(x, -1.0)))
        return smoother.backward(force, P.times(coarse, plus=x))


def _smoothed(tentative: bsr_array, matrix: bsr_array, smoother: Smoother) -> bsr_array:
    """The prolongator (I - omega D^-1 A) `tentative`, with omega = 4 / (3 rho)."""
    is_smoothed = ~hubs(matrix.indptr)
    step = product(matrix, tentative)
    inverse = smoother.inverse * (-4 / 3 / smoother.spectral_radius())
    inverse.data[~is_smoothed] = 0
    inverse.eliminate_zeros()
    return product(inverse, step) + tentative


def _shifted(matrices: np.ndarray, fraction: float) -> np.ndarray:
    """An aggregate that is too small to have every rigid motion leaves a zero on the diagonal, which becomes one."""
    diagonal = np.einsum("...ii->...i", matrices)
    diagonal[...] = np.where(diagonal == 0, 1, diagonal * (1 + fraction))
    return matrices
