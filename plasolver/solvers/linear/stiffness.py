"""The stiffness matrix: its pattern and symbolic factorisation once, its values and Cholesky factor on demand."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, diags_array, tril
from torch import Tensor

from plasolver.errors import ConvergenceError, InputError
from plasolver.materials.law import Tangent
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.body import optional_arrays
from plasolver.solvers import memory
from plasolver.solvers.linear.aggregation import FineGrid
from plasolver.solvers.linear.assembly import assemble, lower_pattern
from plasolver.solvers.linear.cholesky import Cholesky, Vector
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.graph_ordering import node_graph, order_graph
from plasolver.solvers.linear.krylov import MAX_ITERATIONS, SINGULAR, SlowConvergence
from plasolver.solvers.linear.multigrid import Multigrid
from plasolver.solvers.linear.structure import Structure
from plasolver.threads import run_in_parallel

SINGULAR_PIVOT = 1e-13
# The tangent is formed for this many of its entries at a time, so that it stays in cache.
CHUNK = 2**19
# From this many operations of a factorisation, METIS repays its time. From the second, so does float32 for any solve.
MIN_METIS_OPERATIONS, MIN_FLOAT32_OPERATIONS = 3e10, 5e9
# METIS leaves at least this fraction of the memory and the operations of straight cuts.
METIS_GAIN = 0.5
# For each entry of the matrix, a cycle of multigrid takes as long as this many operations of a factorisation.
CYCLE_OPERATIONS = 300
# Multigrid is the faster way through a plastic step if a factorisation takes as long as this many cycles.
MIN_MULTIGRID_CYCLES = 100


class Stiffness:
    """Unknown `node * dim + axis` has one row. A prescribed unknown is coupled to no other, and has a unit diagonal."""

    def __init__(
        self,
        basis: Basis,
        fixed: Bool[np.ndarray, "node dim"],
        points: Float[np.ndarray, "node dim"],
        T: csr_array | None = None,
        reserved: float = 0.0,
    ) -> None:
        """With constraints, the matrix is T^T K T, and the dependent unknowns count as `fixed`.

        `reserved` is the memory that the results will take, in bytes.
        """
        self._reserved = reserved + memory.state_bytes(basis.weights.numel(), basis.dim)
        self._latest: Multigrid | None = None
        self.basis, self.fixed, self.points, self._cells = basis, fixed.ravel(), points, basis.cells.numpy().T
        self._T, self._float32_failed = T if T is not None and T.nnz > (~fixed).sum() else None, False
        skipped, dim = self.fixed & (self._T is None), basis.dim
        unknowns = (self._cells[:, :, None] * dim + np.arange(dim)).reshape(len(self._cells), -1)
        unknowns = np.where(skipped[unknowns], -1, unknowns).astype(np.int32)
        places = np.argsort(unknowns, axis=1)
        self._unknowns = np.take_along_axis(unknowns, places, 1), places.astype(np.uint8)
        self._graph = _neighbours(self._cells, basis.nodes)
        starts, rows = lower_pattern(self._graph.indptr.astype(int), self._graph.indices.astype(int), skipped, dim)
        self._assembled = self.pattern = csc_array((np.ones(len(rows), bool), rows, starts), shape=(len(skipped),) * 2)
        if self._T is not None:
            self.pattern = _constrained(self._assembled * 1.0, abs(self._T).sign(), self.fixed)
            self._graph = node_graph(self.pattern, dim)

    @cached_property
    def structure(self) -> Structure:
        """Straight cuts through the cells are quick to find. METIS finds better ones in a large solid."""
        found = [self._cut] if self._T is None else []
        if not found or (self.basis.dim == 3 and found[0].operations > MIN_METIS_OPERATIONS):
            found.append(Structure(order_graph(self._graph), ~self.fixed.reshape(-1, self.basis.dim), self.pattern))
        return min(found, key=lambda own: own.operations)

    @cached_property
    def is_direct(self) -> bool:
        """Whether the memory that is free holds two float32 factors, or one in float64."""
        return self._has_room(self._cut, METIS_GAIN) and self._has_room(self.structure)

    @cached_property
    def uses_multigrid(self) -> bool:
        """Multigrid takes the place of a factor that is too slow or too large. `factorise` may revise the choice."""
        return self._cycles_per_factor >= MIN_MULTIGRID_CYCLES or not self.is_direct

    def assemble(self, tangent: Tangent | Callable[[slice], Tangent]) -> csc_array:
        """The lower triangle of the sum over cells of B^T `tangent` B. A function gives the tangent of some cells."""
        basis, pattern, (points, count) = self.basis, self._assembled, self.basis.weights.shape
        geometry = (
            basis.gradients.numpy(),
            basis.weights.numpy(),
            basis.marked(basis.bbar).numpy(),
            *optional_arrays(basis),
        )
        size = CHUNK // (4 * basis.dim**2 * points)
        threads = min(torch.get_num_threads(), 1 + count // (4 * size), 4)
        sums = np.zeros((threads, pattern.nnz))

        def add(thread: int) -> None:
            for start in range(thread * size, count, threads * size):
                cells = slice(start, start + size)
                own = tangent[..., cells] if isinstance(tangent, Tensor) else tangent(cells)
                assemble(
                    geometry,
                    own.contiguous().numpy(),
                    start,
                    self._unknowns,
                    (pattern.indptr, pattern.indices, sums[thread]),
                )

        run_in_parallel(add, [(thread,) for thread in range(threads)])
        matrix = csc_array(
            (sums.sum(0) if threads > 1 else sums[0], pattern.indices, pattern.indptr), shape=pattern.shape
        )
        if self._T is not None:
            return _in_pattern(_constrained(matrix, self._T, self.fixed), self.pattern)
        matrix.data[pattern.indptr[:-1][self.fixed]] = 1.0
        return matrix

    def elastic_factor(self, body: Body) -> "Factor":
        matrix = self.assemble(lambda cells: body.of_cells(cells).elastic_tangent())
        try:
            if (factor := self.factorise(matrix)).smallest_pivot > SINGULAR_PIVOT:
                return factor
        except SlowConvergence:
            raise InputError(
                "multigrid does not converge on this mesh, and a factor of its stiffness needs about "
                f"{self._direct_bytes(self._cut) / 1e9:.3g} GB of memory. Run where there is that much, or mend what "
                "slows multigrid: very flat cells, or a Poisson's ratio near 0.5."
            ) from None
        except (RuntimeError, ValueError):
            pass
        raise InputError(
            "boundary: part of the body is free to move without strain, as a hinge at a single shared node or a lone "
            "reduced cell is. Add a support, or mend the mesh."
        )

    def factorise(self, matrix: csc_array, is_rough: bool = False) -> "Factor":
        """`is_rough` says that the factor will only precondition. It is then in float32, if that is accurate enough.

        For multigrid it says that the coarse levels of the last matrix may serve.
        """
        if self.uses_multigrid:
            self._latest = self._latest.updated(matrix) if is_rough and self._latest else Multigrid(matrix, self._grid)
            return _Iterative(self, self._latest)
        if not self._float32_failed and (is_rough or self.structure.operations > MIN_FLOAT32_OPERATIONS):
            if (factor := Cholesky(self.structure, matrix, np.float32)).is_accurate:
                return factor
            self._float32_failed = True
            del factor
        if not memory.fits(2 * _factor_bytes(self.structure) + _front_bytes(self.structure) * 2):
            self.is_direct, self.uses_multigrid = False, True
            return self.factorise(matrix)
        if not (factor := Cholesky(self.structure, matrix)).smallest_pivot > 0:
            raise ConvergenceError(SINGULAR)
        return factor

    @cached_property
    def _cut(self) -> Structure:
        """It ignores constraints. With them, it is only an estimate of the factor's size."""
        cells, free = self._cells, ~self.fixed.reshape(-1, self.basis.dim)
        centres = self.points[np.where(cells < len(self.points), cells, cells[:, :1])].mean(1)
        return Structure(dissect(cells, centres, len(free)), free, self.pattern)

    @cached_property
    def _grid(self) -> FineGrid:
        return FineGrid(self._graph, self.points, self.fixed)

    @property
    def _cycles_per_factor(self) -> float:
        return self._cut.operations / self.pattern.nnz / CYCLE_OPERATIONS

    def _direct_bytes(self, structure: Structure) -> float:
        return 2 * _factor_bytes(structure) + _front_bytes(structure) + 40 * self.pattern.nnz + self._reserved

    def _has_room(self, structure: Structure, fraction: float = 1.0) -> bool:
        return memory.fits(fraction * self._direct_bytes(structure))


def _factor_bytes(structure):
    return 4.0 * structure.entries


def _front_bytes(structure):
    return 8.0 * structure.largest_front**2


class _Iterative:
    """Multigrid as a `Factor`. If it fails, or takes longer than a factorisation that fits, factors take over."""

    def __init__(self, stiffness: Stiffness, multigrid: Multigrid) -> None:
        self._stiffness, self._multigrid = stiffness, multigrid
        self._factor: Factor | None = None

    @cached_property
    def smallest_pivot(self) -> float:
        """Random forces have no equilibrium if any motion is free, so their solve raises `ConvergenceError`."""
        lower = self._multigrid.lower
        force = np.sqrt(lower.data[lower.indptr[:-1]]) * np.random.default_rng(0).uniform(-1, 1, lower.shape[0])
        self.solve(force * ~self._stiffness.fixed, 1e-6)
        return self._factor.smallest_pivot if self._factor else 1.0

    def solve(self, force: Vector, accuracy: float = 1e-11) -> Vector:
        stiffness = self._stiffness
        if stiffness.uses_multigrid and not self._factor:
            limit = int(stiffness._cycles_per_factor) if stiffness._has_room(stiffness._cut) else MAX_ITERATIONS
            try:
                return self._multigrid.solve(force, accuracy, limit)
            except ConvergenceError:
                if not stiffness.is_direct:
                    raise
            stiffness.uses_multigrid, stiffness._latest = False, None
        self._factor = self._factor or stiffness.factorise(self._multigrid.lower)
        return self._factor.solve(force, accuracy)


class Factor(Protocol):
    @property
    def smallest_pivot(self) -> float:
        """Relative to the matrix's diagonal."""

    def solve(self, force: Vector, accuracy: float = ...) -> Vector:
        """`accuracy` is the relative residual that is required."""


def _constrained(lower: csc_array, T: csr_array, dependent: np.ndarray) -> csc_array:
    matrix = tril(T.T @ (lower + tril(lower, -1).T) @ T + diags_array(dependent * 1.0), format="csc")
    matrix.sort_indices()
    return matrix


def _in_pattern(matrix: csc_array, pattern: csc_array) -> csc_array:
    """A sparse product leaves out the entries that cancel. The factorisation needs them in place."""
    size, values = pattern.shape[0], np.zeros(pattern.nnz)
    own, every = (np.repeat(np.arange(size) * size, np.diff(m.indptr)) + m.indices for m in (matrix, pattern))
    values[np.searchsorted(every, own)] = matrix.data
    return csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _neighbours(cells: np.ndarray, nodes: int) -> csr_array:
    """The nodes that share a cell with each."""
    starts = np.arange(0, cells.size + 1, cells.shape[1])
    incidence = csr_array((np.ones(cells.size, bool), cells.ravel(), starts), shape=(len(cells), nodes))
    graph = csr_array(incidence.T @ incidence)
    graph.sort_indices()
    return graph
