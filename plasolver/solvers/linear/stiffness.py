"""The stiffness matrix: its pattern once, its values and its factor on demand."""

from collections.abc import Callable

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, diags_array, tril
from torch import Tensor

from plasolver.errors import InputError
from plasolver.materials.law import Tangent
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.body import optional_arrays
from plasolver.solvers import memory
from plasolver.solvers.linear.assembly import assemble, lower_pattern
from plasolver.solvers.linear.cholesky import Vector
from plasolver.solvers.linear.factoriser import Factor, Factoriser
from plasolver.solvers.linear.graph_ordering import node_graph
from plasolver.solvers.linear.krylov import SlowConvergence
from plasolver.threads import add_up, run_in_parallel

__all__ = ["SINGULAR_PIVOT", "Factor", "Stiffness", "Vector"]

SINGULAR_PIVOT = 1e-13
# The tangent is formed for this many of its entries at a time, so that it stays in cache.
CHUNK = 2**19


class Stiffness(Factoriser):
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
        self.basis, self._T = basis, T if T is not None and T.nnz > (~fixed).sum() else None
        fixed, cells, dim = fixed.ravel(), basis.cells.numpy().T, basis.dim
        skipped = fixed & (self._T is None)
        unknowns = (cells[:, :, None] * dim + np.arange(dim)).reshape(len(cells), -1)
        unknowns = np.where(skipped[unknowns], -1, unknowns).astype(np.int32)
        places = np.argsort(unknowns, axis=1)
        self._unknowns = np.take_along_axis(unknowns, places, 1), places.astype(np.uint8)
        graph = _neighbours(cells, basis.nodes)
        starts, rows = lower_pattern(graph.indptr.astype(int), graph.indices.astype(int), skipped, dim)
        self._assembled = pattern = csc_array((np.ones(len(rows), bool), rows, starts), shape=(len(skipped),) * 2)
        if self._T is not None:
            pattern = _constrained(self._assembled * 1.0, abs(self._T).sign(), fixed)
            graph = node_graph(pattern, dim)
        reserved += memory.state_bytes(basis.weights.numel(), dim)
        super().__init__(pattern, graph, cells, points, fixed, self._T is not None, reserved)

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
        sums = [np.zeros(pattern.nnz) for _ in range(threads)]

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
        matrix = csc_array((add_up(sums), pattern.indices, pattern.indptr), shape=pattern.shape)
        if self._T is not None:
            return _in_pattern(_constrained(matrix, self._T, self.fixed), self.pattern)
        matrix.data[pattern.indptr[:-1][self.fixed]] = 1.0
        return matrix

    def elastic_factor(self, body: Body) -> Factor:
        matrix = self.assemble(lambda cells: body.of_cells(cells).elastic_tangent())
        try:
            if (factor := self.factorise(matrix)).smallest_pivot > SINGULAR_PIVOT:
                return factor
        except SlowConvergence:
            raise InputError(
                "multigrid does not converge on this mesh, and a factor of its stiffness needs about "
                f"{self.direct_bytes() / 1e9:.3g} GB of memory. Run where there is that much, or mend what "
                "slows multigrid: very flat cells, or a Poisson's ratio near 0.5."
            ) from None
        except (RuntimeError, ValueError):
            pass
        raise InputError(
            "boundary: part of the body is free to move without strain, as a hinge at a single shared node or a lone "
            "reduced cell is. Add a support, or mend the mesh."
        )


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
