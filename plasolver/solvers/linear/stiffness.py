"""The stiffness matrix: its pattern and symbolic factorisation once, its values and Cholesky factor on demand."""

from contextlib import suppress
from typing import Protocol

import numpy as np
import psutil
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, eye_array, tril
from torch import Tensor

from plasolver.errors import ConvergenceError, InputError
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.solvers.linear.assembly import assemble
from plasolver.solvers.linear.cholesky import Cholesky, Structure
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.multigrid import Multigrid

Vector = Float[np.ndarray, " unknown"]
SINGULAR_PIVOT = 1e-13
# For one factor. The solver holds an elastic and a tangent factor with their float32 copies: three times as much.
MAX_MEMORY_FRACTION = 0.2


class Stiffness:
    """Unknown `node * dim + axis` has one row. A prescribed unknown is coupled to no other, and has a unit diagonal."""

    def __init__(
        self, basis: Basis, fixed: Bool[np.ndarray, "node dim"], points: Float[np.ndarray, "node dim"]
    ) -> None:
        """Multigrid takes the place of a factor that is too large for the machine."""
        self.basis, self.fixed, self.points = basis, fixed.ravel(), points
        unknowns = basis.cells.numpy().T[:, :, None] * basis.dim + np.arange(basis.dim)
        self.unknowns = np.where(self.fixed[unknowns], -1, unknowns).reshape(len(unknowns), -1)
        self.pattern = _lower_pattern(self.unknowns, self.fixed.size)
        self.structure = Structure(dissect(basis.cells.numpy().T, points), ~fixed, self.pattern)
        self.is_direct = 8 * self.structure.entries <= MAX_MEMORY_FRACTION * psutil.virtual_memory().total

    def assemble(self, tangent: Float[Tensor, "component component point cell"]) -> csc_array:
        """The lower triangle of the sum over cells of B^T `tangent` B."""
        basis, pattern, values = self.basis, self.pattern, np.zeros(self.pattern.nnz)
        geometry = (basis.gradients.numpy(), basis.weights.numpy(), basis.marked(basis.bbar).numpy())
        assemble(*geometry, tangent.numpy(), self.unknowns, pattern.indptr, pattern.indices, values)
        values[pattern.indptr[:-1][self.fixed]] = 1.0
        return csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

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


def _lower_pattern(unknowns: np.ndarray, size: int) -> csc_array:
    cell, column = np.nonzero(unknowns >= 0)
    entries = (np.ones(len(cell), dtype=bool), (cell.astype(np.int32), unknowns[cell, column].astype(np.int32)))
    incidence = csr_array(entries, shape=(len(unknowns), size))
    pattern = tril(incidence.T @ incidence + eye_array(size, dtype=bool), format="csc").astype(float)
    pattern.sort_indices()
    return pattern
