"""The stiffness matrix: its pattern and symbolic factorisation once, its values and Cholesky factor on demand."""

from contextlib import suppress
from functools import cached_property
from typing import Protocol

import numpy as np
import psutil
import rslab
import torch
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, csr_array, eye_array, tril
from torch import Tensor

from plasolver.errors import ConvergenceError, InputError
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import Body
from plasolver.mechanics.solution import Step
from plasolver.solvers.fused import compiled, component_of
from plasolver.solvers.multigrid import Multigrid
from plasolver.solvers.simplicial import SimplicialCholesky

Vector = Float[np.ndarray, " unknown"]
SINGULAR_PIVOT = 1e-13
# Of the memory. The solver holds an elastic and a tangent factor, and needs room to make one.
FACTOR_SHARE = 0.2
# Up to these numbers of unknowns, by dimension, a simplicial elastic factor repays its slower factorisation.
SMALL = {2: 300_000, 3: 6_000}


class Stiffness:
    """Unknown `node * dim + axis` has one row. A prescribed unknown is coupled to no other, and has a unit diagonal."""

    def __init__(
        self, basis: Basis, fixed: Bool[np.ndarray, "node dim"], points: Float[np.ndarray, "node dim"] | None = None
    ) -> None:
        """With the nodes' `points`, multigrid takes the place of a factor that is too large for the machine."""
        self.basis, self.fixed = basis, fixed.ravel()
        unknowns = basis.cells.numpy().T[:, :, None] * basis.dim + np.arange(basis.dim)
        self.unknowns = np.where(self.fixed[unknowns], -1, unknowns).reshape(len(unknowns), -1)
        self.pattern = _lower_pattern(self.unknowns, self.fixed.size)
        self.is_small = self.fixed.size <= SMALL[basis.dim]
        fits = self.is_small or 8 * self.symbolic.factor_nnz <= FACTOR_SHARE * psutil.virtual_memory().total
        self._points = None if fits else points

    @cached_property
    def symbolic(self) -> rslab.LdltSymbolic:
        return rslab.analyze(self.pattern, path="ldlt", threads=torch.get_num_threads())

    @property
    def is_direct(self) -> bool:
        return self._points is None

    def assemble(self, tangent: Float[Tensor, "component component point cell"]) -> csc_array:
        """The lower triangle of the sum over cells of B^T `tangent` B."""
        basis, pattern, values = self.basis, self.pattern, np.zeros(self.pattern.nnz)
        geometry = (basis.gradients.numpy(), basis.weights.numpy(), basis.marked(basis.bbar).numpy())
        _assemble(*geometry, tangent.numpy(), self.unknowns, pattern.indptr, pattern.indices, values)
        values[pattern.indptr[:-1][self.fixed]] = 1.0
        return csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    def elastic_factor(self, body: Body) -> "Factor":
        rest = Step.at_rest(body)
        matrix = self.assemble(body.tangent(body.respond(rest.displacement, rest.state)))
        with suppress(RuntimeError, ValueError):
            factor = SimplicialCholesky(matrix) if self.is_small else self.factorise(matrix)
            if factor.smallest_pivot > SINGULAR_PIVOT:
                return factor
        raise InputError(
            "boundary: part of the body is free to move without strain, as a hinge at a single shared node or a lone "
            "reduced cell is. Add a support, or mend the mesh."
        )

    def factorise(self, matrix: csc_array) -> "Factor":
        if self._points is not None:
            return Multigrid(matrix, self._points, self.fixed)
        try:
            return Cholesky(self.symbolic.factor(matrix.data))
        except (RuntimeError, ValueError) as error:
            raise ConvergenceError(f"the stiffness matrix is singular ({error})") from None


class Factor(Protocol):
    @property
    def smallest_pivot(self) -> float:
        """Relative to the matrix's diagonal."""

    def solve(self, force: Vector, accuracy: float = ...) -> Vector:
        """`accuracy` is the relative residual that will do."""


class Cholesky:
    """A supernodal LDL^T factorisation: Cholesky's, without the square roots."""

    def __init__(self, handle: rslab.Ldlt) -> None:
        self._handle = handle

    @property
    def smallest_pivot(self) -> float:
        return self._handle.diagnostics()["numeric"]["min_pivot"]

    def solve(self, force: Vector, accuracy: float = 0.0) -> Vector:
        return self._handle.solve(force)


def _lower_pattern(unknowns: np.ndarray, size: int) -> csc_array:
    cell, column = np.nonzero(unknowns >= 0)
    entries = (np.ones(len(cell), dtype=bool), (cell.astype(np.int32), unknowns[cell, column].astype(np.int32)))
    incidence = csr_array(entries, shape=(len(unknowns), size))
    pattern = tril(incidence.T @ incidence + eye_array(size, dtype=bool), format="csc").astype(float)
    pattern.sort_indices()
    return pattern


@compiled
def _assemble(
    gradients: np.ndarray,
    weights: np.ndarray,
    bbar: np.ndarray,
    tangent: np.ndarray,
    unknowns: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> None:
    count, size = unknowns.shape
    for first in range(0, count, 64):
        last = min(first + 64, count)
        local = _cell_matrices(_strain_matrices(gradients, weights, bbar, first, last), weights, tangent, first)
        for cell in range(first, last):
            for n in range(size):
                column = unknowns[cell, n]
                for m in range(size):
                    if 0 <= column <= unknowns[cell, m]:
                        slot = starts[column]
                        while rows[slot] < unknowns[cell, m]:
                            slot += 1
                        values[slot] += local[max(m, n), min(m, n), cell - first]


@compiled
def _strain_matrices(gradients: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int, last: int) -> np.ndarray:
    """B, with axes point, component, unknown, cell."""
    corners, dim, points, _ = gradients.shape
    B = np.zeros((points, 2 * dim, corners * dim, last - first))
    for n in range(corners * dim):
        a, i = divmod(n, dim)
        for c in range(last - first):
            total, volume = 0.0, 0.0
            for q in range(points):
                total += weights[q, first + c] * gradients[a, i, q, first + c]
                volume += weights[q, first + c]
            for q in range(points):
                for j in range(dim):
                    k, factor = component_of(i, j)
                    B[q, k, n, c] = factor * gradients[a, j, q, first + c]
                for k in range(3 if bbar[first + c] else 0):
                    B[q, k, n, c] += (total / volume - gradients[a, i, q, first + c]) / 3
    return B


@compiled
def _cell_matrices(B: np.ndarray, weights: np.ndarray, tangent: np.ndarray, first: int) -> np.ndarray:
    """The lower triangles of B^T D B, with axes unknown, unknown, cell."""
    points, components, size, count = B.shape
    local, stress = np.zeros((size, size, count)), np.empty(count)
    for q in range(points):
        weight = weights[q, first : first + count]
        for n in range(size):
            for k in range(components):
                stress[:] = 0.0
                for other in range(components):
                    modulus = tangent[k, other, q, first : first + count]
                    for c in range(count):
                        stress[c] += modulus[c] * B[q, other, n, c] * weight[c]
                for m in range(n, size):
                    for c in range(count):
                        local[m, n, c] += B[q, k, m, c] * stress[c]
    return local
