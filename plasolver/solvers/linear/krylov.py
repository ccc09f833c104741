"""Preconditioned conjugate gradients on the lower triangle of a symmetric matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np
from jaxtyping import Float
from scipy.sparse import csc_array

from plasolver.errors import ConvergenceError

Vector = Float[np.ndarray, " unknown"]
MAX_ITERATIONS = 2000
ROUND_OFF = 1e-14


def symmetric_product(lower: csc_array, vector: Vector) -> Vector:
    """Each column of `lower` must begin with its diagonal entry."""
    return lower @ vector + vector @ lower - lower.data[lower.indptr[:-1]] * vector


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
