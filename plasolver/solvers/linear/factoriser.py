"""The choice between a Cholesky factor and multigrid, from counts of operations and the memory that is free."""

from functools import cached_property
from typing import Protocol

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csc_array, csr_array

from plasolver.errors import ConvergenceError
from plasolver.solvers import memory
from plasolver.solvers.linear.aggregation import FineGrid
from plasolver.solvers.linear.cholesky import Cholesky, Vector
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.graph_ordering import order_graph
from plasolver.solvers.linear.krylov import MAX_ITERATIONS, SINGULAR, SlowConvergence
from plasolver.solvers.linear.multigrid import Multigrid
from plasolver.solvers.linear.structure import Structure

# From this many operations of a factorisation, METIS repays its time. From the second, so does float32 for any solve.
MIN_METIS_OPERATIONS, MIN_FLOAT32_OPERATIONS = 3e10, 5e9
# METIS leaves at least this fraction of the memory of straight cuts.
METIS_GAIN = 0.5
# For each entry of the matrix, a cycle of multigrid takes as long as this many operations of a factorisation.
CYCLE_OPERATIONS = 300
# Multigrid is the faster way through a plastic history if a factorisation takes as long as this many cycles.
MIN_MULTIGRID_CYCLES = 150
# The bytes for each entry of the matrix: its values for two factors and a new one, and their order of elimination.
MATRIX_BYTES = 40


class Factor(Protocol):
    @property
    def smallest_pivot(self) -> float:
        """Relative to the matrix's diagonal."""

    def solve(self, force: Vector, accuracy: float = ...) -> Vector:
        """`accuracy` is the relative residual that is required."""


class Factoriser:
    """For the matrices whose lower triangle has `pattern`, and whose nodes are coupled as in `graph`.

    With `is_constrained`, the graph joins nodes that no cell does. `reserved` bytes must stay free beside the factors.
    """

    def __init__(
        self,
        pattern: csc_array,
        graph: csr_array,
        cells: Int[np.ndarray, "cell cell_node"],
        points: Float[np.ndarray, "node dim"],
        fixed: Bool[np.ndarray, " unknown"],
        is_constrained: bool,
        reserved: float,
    ) -> None:
        self.pattern, self._graph, self._cells, self.points, self.fixed = pattern, graph, cells, points, fixed
        self._is_constrained, self._reserved = is_constrained, reserved
        self._float32_failed = self._int16_failed = False
        self._free = ~fixed.reshape(-1, points.shape[1])
        self._latest: Multigrid | None = None

    @cached_property
    def structure(self) -> Structure:
        """Straight cuts through the cells are quick to find. METIS finds better ones in a large solid."""
        found = [] if self._is_constrained else [self._cut]
        if not found or (self.points.shape[1] == 3 and found[0].operations > MIN_METIS_OPERATIONS):
            found.append(Structure(order_graph(self._graph), self._free, self.pattern))
        return min(found, key=lambda own: own.operations)

    @cached_property
    def is_direct(self) -> bool:
        """Whether there is room for two float32 factors, or for one in float64."""
        return memory.fits(METIS_GAIN * self.direct_bytes()) and memory.fits(self.direct_bytes(self.structure))

    @cached_property
    def uses_multigrid(self) -> bool:
        """Multigrid takes the place of a factor that is too slow or too large. A solve may revise the choice."""
        return self._cycles_per_factor >= MIN_MULTIGRID_CYCLES or not self.is_direct

    def direct_bytes(self, structure: Structure | None = None) -> float:
        """What a solve by factors will add to the memory in use. By default that is judged by straight cuts."""
        return _double_bytes(structure or self._cut) + MATRIX_BYTES * self.pattern.nnz + self._reserved

    def factorise(self, matrix: csc_array, is_rough: bool = False) -> Factor:
        """`is_rough` says that the factor will only precondition. It is then in float32, if that is accurate enough.

        For multigrid it says that the levels of the last matrix may serve.
        """
        if self.uses_multigrid:
            latest, self._latest = self._latest if is_rough else None, None
            self._latest = latest.updated(matrix) if latest else Multigrid(matrix, self._grid)
            return _Iterative(self, self._latest)
        if not self._float32_failed and (is_rough or self.structure.operations > MIN_FLOAT32_OPERATIONS):
            factor = Cholesky(self.structure, matrix, np.float32)
            self._int16_failed = self._int16_failed or not factor.compress()
            if factor.is_accurate:
                return factor
            self._float32_failed = True
            del factor
        if not memory.fits(_double_bytes(self.structure)):
            self.is_direct, self.uses_multigrid = False, True
            return self.factorise(matrix)
        if not (factor := Cholesky(self.structure, matrix)).smallest_pivot > 0:
            raise ConvergenceError(SINGULAR)
        return factor

    def iterate(self, multigrid: Multigrid, force: Vector, accuracy: float) -> Vector | None:
        """None if factors take over. They do once a solve costs more than a factorisation, if there is room."""
        if not self.uses_multigrid:
            return None
        limits = [MAX_ITERATIONS]
        if vars(self).get("is_direct", True) and memory.fits(self.direct_bytes()):  # a factor seems to fit
            limits.insert(0, max(int(self._cycles_per_factor), MIN_MULTIGRID_CYCLES))
        for limit in limits:
            try:
                return multigrid.solve(force, accuracy, limit)
            except ConvergenceError as error:
                self._latest, failure = None, error
            if not isinstance(failure, SlowConvergence):
                break
            if self.is_direct:
                self.uses_multigrid = False
                return None
        raise failure

    @cached_property
    def _cut(self) -> Structure:
        """It ignores constraints. With them, it is only an estimate of the factor's size."""
        cells = self._cells
        centres = self.points[np.where(cells < len(self.points), cells, cells[:, :1])].mean(1)
        return Structure(dissect(cells, centres, len(self._free)), self._free, self.pattern)

    @cached_property
    def _grid(self) -> FineGrid:
        return FineGrid(self._graph, self.points, self.fixed)

    @property
    def _cycles_per_factor(self) -> float:
        return self._cut.operations / self.pattern.nnz / CYCLE_OPERATIONS


class _Iterative:
    """Multigrid as a `Factor`."""

    def __init__(self, factoriser: Factoriser, multigrid: Multigrid) -> None:
        self._factoriser, self._multigrid = factoriser, multigrid
        self._factor: Factor | None = None

    @cached_property
    def smallest_pivot(self) -> float:
        """Multigrid has none. But random forces have no equilibrium if any motion is free, and then this raises."""
        lower = self._multigrid.lower
        force = np.sqrt(lower.data[lower.indptr[:-1]]) * np.random.default_rng(0).uniform(-1, 1, lower.shape[0])
        self.solve(force * ~self._factoriser.fixed, 1e-6)
        return self._factor.smallest_pivot if self._factor else 1.0

    def solve(self, force: Vector, accuracy: float = 1e-11) -> Vector:
        if not self._factor:
            if (solution := self._factoriser.iterate(self._multigrid, force, accuracy)) is not None:
                return solution
            self._factor = self._factoriser.factorise(self._multigrid.lower)
        return self._factor.solve(force, accuracy)


def _double_bytes(structure: Structure) -> float:
    """A float64 factor, and the frontal matrices that wait for their parents while it is made."""
    return 8.0 * (structure.entries + 2 * structure.largest_front**2)
