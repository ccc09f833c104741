"""The stiffness matrix: its pattern and symbolic factorisation once, its values and Cholesky factor on demand."""

from contextlib import suppress
from typing import Protocol

import numpy as np
import psutil
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, tril
from torch import Tensor

from plasolver.errors import ConvergenceError, InputError
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.body import optional_arrays
from plasolver.solvers.linear.assembly import assemble
from plasolver.solvers.linear.cholesky import Cholesky
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.graph_ordering import order_graph
from plasolver.solvers.linear.multigrid import Multigrid
from plasolver.solvers.linear.structure import Structure

Vector = Float[np.ndarray, " unknown"]
SINGULAR_PIVOT = 1e-13
# For one factor. The solver holds an elastic and a tangent factor with their float32 copies: three times as much.
MAX_MEMORY_FRACTION = 0.2


class Stiffness:
    """Unknown `node * dim + axis` has one row. A prescribed unknown is coupled to no other, and has a unit diagonal."""

    def __init__(
        self,
        basis: Basis,
        fixed: Bool[np.ndarray, "node dim"],
        points: Float[np.ndarray, "node dim"],
        T: csr_array | None = None,
    ) -> None:
        """With constraints, the matrix is T^T K T, and the dependent unknowns count as `fixed`.

        Multigrid takes the place of a factor that is too large for the machine.
        """
        self.basis, self.fixed, self.points, cells = basis, fixed.ravel(), points, basis.cells.numpy().T
        self._T = T if T is not None and T.nnz > (~fixed).sum() else None
        unknowns = cells[:, :, None] * basis.dim + np.arange(basis.dim)
        self.unknowns = np.where(self.fixed[unknowns] & (self._T is None), -1, unknowns).reshape(len(unknowns), -1)
        self._assembled = self.pattern = _lower_pattern(self.unknowns, self.fixed.size)
        if self._T is None:
            centres = points[np.where(cells < len(points), cells, cells[:, :1])].mean(1)
            fronts = dissect(cells, centres, basis.nodes)
        else:
            self.pattern = _constrained(self._assembled, abs(self._T).sign(), self.fixed)
            fronts = order_graph(self.pattern, basis.dim)
        self.structure = Structure(fronts, ~fixed, self.pattern)
        self.is_direct = 8 * self.structure.entries <= MAX_MEMORY_FRACTION * psutil.virtual_memory().total

    def assemble(self, tangent: Float[Tensor, "component component point cell"]) -> csc_array:
        """The lower triangle of the sum over cells of B^T `tangent` B."""
        basis, pattern, values = self.basis, self._assembled, np.zeros(self._assembled.nnz)
        geometry = (basis.gradients.numpy(), basis.weights.numpy(), basis.marked(basis.bbar).numpy())
        assemble(
            geometry + optional_arrays(basis), tangent.numpy(), self.unknowns, pattern.indptr, pattern.indices, values
        )
        matrix = csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)
        if self._T is not None:
            return _in_pattern(_constrained(matrix, self._T, self.fixed), self.pattern)
        matrix.data[pattern.indptr[:-1][self.fixed]] = 1.0
        return matrix

    def elastic_factor(self, body: Body) -> "Factor":
        rest = body.at_rest()
        matrix = self.assemble(body.tangent(rest.displacement, rest.state))
        with suppress(RuntimeError, ValueError):
            factor = self.factorise(matrix)
            if factor.smallest_pivot > SINGULAR_PIVOT:
                return factor
        raise InputError(
            "boundary: part of the body is free to move without strain, as a hinge at a single shared node or a lone "
            "reduced cell is. Add a support, or mend the mesh."
        )

    def factorise(self, matrix: csc_array) -> "Factor":
        factor = Cholesky(self.structure, matrix) if self.is_direct else Multigrid(matrix, self.points, self.fixed)
        if not factor.smallest_pivot > 0:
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


def _lower_pattern(unknowns: np.ndarray, size: int) -> csc_array:
    cell, column = np.nonzero(unknowns >= 0)
    entries = (np.ones(len(cell), dtype=bool), (cell.astype(np.int32), unknowns[cell, column].astype(np.int32)))
    incidence = csr_array(entries, shape=(len(unknowns), size))
    pattern = tril(incidence.T @ incidence + eye_array(size, dtype=bool), format="csc").astype(float)
    pattern.sort_indices()
    return pattern
