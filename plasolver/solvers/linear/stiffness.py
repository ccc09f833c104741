"""The stiffness matrix: its pattern and symbolic factorisation once, its values and Cholesky factor on demand."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Protocol

import numpy as np
import psutil
import torch
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, diags_array, tril
from torch import Tensor

from plasolver.errors import ConvergenceError, InputError
from plasolver.materials.law import Tangent
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.body import optional_arrays
from plasolver.solvers.linear.assembly import assemble, lower_pattern
from plasolver.solvers.linear.cholesky import Cholesky, Vector
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.graph_ordering import node_graph, order_graph
from plasolver.solvers.linear.multigrid import Multigrid
from plasolver.solvers.linear.structure import Structure
from plasolver.threads import run_in_parallel

SINGULAR_PIVOT = 1e-13
MAX_MEMORY_FRACTION = 0.2
# The tangent is formed for this many of its entries at a time, so that it stays in cache.
CHUNK = 2**19
# From this many operations of a factorisation, METIS repays its time. From the second, so does float32 for any solve.
MIN_METIS_OPERATIONS, MIN_FLOAT32_OPERATIONS = 3e10, 5e9


class Stiffness:
    """Unknown `node * dim + axis` has one row. A prescribed unknown is coupled to no other, and has a unit diagonal."""

    def __init__(
        self,
        basis: Basis,
        fixed: Bool[np.ndarray, "node dim"],
        points: Float[np.ndarray, "node dim"],
        T: csr_array | None = None,
    ) -> None:
        """With constraints, the matrix is T^T K T, and the dependent unknowns count as `fixed`."""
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
        cells, free, found = self._cells, ~self.fixed.reshape(-1, self.basis.dim), []
        if self._T is None:
            centres = self.points[np.where(cells < len(self.points), cells, cells[:, :1])].mean(1)
            found.append(Structure(dissect(cells, centres, len(free)), free, self.pattern))
        if not found or (self.basis.dim == 3 and found[0].operations > MIN_METIS_OPERATIONS):
            found.append(Structure(order_graph(self._graph), free, self.pattern))
        return min(found, key=lambda own: own.operations)

    @cached_property
    def is_direct(self) -> bool:
        """Multigrid takes the place of a factor that is too large for the machine."""
        return 8 * self.structure.entries <= MAX_MEMORY_FRACTION * psutil.virtual_memory().total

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
        with suppress(RuntimeError, ValueError):
            factor = self.factorise(matrix)
            if factor.smallest_pivot > SINGULAR_PIVOT:
                return factor
        raise InputError(
            "boundary: part of the body is free to move without strain, as a hinge at a single shared node or a lone "
            "reduced cell is. Add a support, or mend the mesh."
        )

    def factorise(self, matrix: csc_array, is_rough: bool = False) -> "Factor":
        """`is_rough` says that the factor will only precondition. It is then in float32, if that is accurate enough."""
        if not self.is_direct:
            return Multigrid(matrix, self.points, self.fixed)
        if not self._float32_failed and (is_rough or self.structure.operations > MIN_FLOAT32_OPERATIONS):
            if (factor := Cholesky(self.structure, matrix, np.float32)).is_accurate:
                return factor
            self._float32_failed = True
            del factor
        if not (factor := Cholesky(self.structure, matrix)).smallest_pivot > 0:
            raise ConvergenceError("the stiffness matrix is singular")
        return factor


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
