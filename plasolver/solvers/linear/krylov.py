"""Preconditioned conjugate gradients on the lower triangle of a symmetric matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np
from jaxtyping import Float
from scipy.sparse import csc_array

from plasolver.compiling import compiled
from plasolver.errors import ConvergenceError

Vector = Float[np.ndarray, " unknown"]
MAX_ITERATIONS = 2000
ROUND_OFF = 1e-14


def symmetric_product(lower: csc_array, vector: Vector) -> Vector:
    """Each column of `lower` must begin with its diagonal entry."""
    return _symmetric_product(lower.indptr, lower.indices, lower.data, vector)


@compiled
def _symmetric_product(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
    out = np.zeros(len(vector))
    for column in range(len(vector)):
        own, total = vector[column], values[starts[column]] * vector[column]
        for entry in range(np.uint64(starts[column] + 1), np.uint64(starts[column + 1])):
            row = np.uint64(rows[entry])
            out[row] += values[entry] * own
            total += values[entry] * vector[row]
        out[column] += total
    return out


def conjugate_gradients(
    lower: csc_array, precondition: Callable[[Vector], Vector], force: Vector, accuracy: float
) -> Vector:
    """`accuracy` is the relative residual that is required."""
    from scipy.sparse.linalg import LinearOperator, cg

    matrix, inverse = (
        LinearOperator(lower.shape, own, dtype=float) for own in (partial(symmetric_product, lower), precondition)
    )
    solution, failed = cg(matrix, force, rtol=max(accuracy, ROUND_OFF), maxiter=MAX_ITERATIONS, M=inverse)
    if failed:
        raise ConvergenceError("conjugate gradients did not converge")
    return solution
