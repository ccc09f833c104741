"""Preconditioned conjugate gradients on the lower triangle of a symmetric matrix."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from plasolver.compiling import compiled
from plasolver.errors import ConvergenceError
from plasolver.solvers.linear.blocks import row_ranges
from plasolver.solvers.vectors import Vector, add_multiple, dot, weighted_norm
from plasolver.threads import add_up, run_in_parallel

MAX_ITERATIONS = 2000
ROUND_OFF = 1e-14
MIN_THREAD_ENTRIES = 1_000_000
# A motion with less than this fraction of the energy that the diagonal alone gives it is free.
ZERO_ENERGY = 1e-15
SINGULAR = "the stiffness matrix is singular"


class SlowConvergence(ConvergenceError):
    """The iterations ran out, on a matrix that did not prove singular."""


def symmetric_product(lower: csc_array, vector: Vector) -> Vector:
    """Each column of `lower` must begin with its diagonal entry. Each thread adds to a vector of its own."""
    ranges, matrix = row_ranges(lower.indptr, MIN_THREAD_ENTRIES), (lower.indptr, lower.indices, lower.data)
    sums = np.zeros((len(ranges), len(vector)))
    run_in_parallel(_add_columns, [(matrix, vector, *own, out) for own, out in zip(ranges, sums, strict=True)])
    return add_up(sums)


@compiled
def _add_columns(matrix: tuple, vector: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    starts, rows, values = matrix
    for column in range(first, last):
        own, total = vector[column], values[starts[column]] * vector[column]
        for entry in range(np.uint64(starts[column] + 1), np.uint64(starts[column + 1])):
            row = np.uint64(rows[entry])
            out[row] += values[entry] * own
            total += values[entry] * vector[row]
        out[column] += total


def conjugate_gradients(
    lower: csc_array,
    precondition: Callable[[Vector], Vector],
    force: Vector,
    accuracy: float,
    limit: int = MAX_ITERATIONS,
) -> Vector:
    """`accuracy` is the relative residual that is required."""
    solution, size = np.zeros(len(force)), float(np.abs(force).max(initial=0))
    if not 0 < size < np.inf:
        return force * 0
    residual, roots = force / size, np.sqrt(lower.data[lower.indptr[:-1]])
    target = max(accuracy, ROUND_OFF) ** 2 * dot(residual, residual)
    direction, image, energy = solution, solution, 1.0
    for _ in range(limit):
        # Orthogonalising against the last direction tolerates the round-off of a float32 preconditioner.
        last, direction = direction, precondition(residual)
        add_multiple(direction, -dot(direction, image) / energy, last)
        image = symmetric_product(lower, direction)
        energy = dot(direction, image)
        if not energy > ZERO_ENERGY * weighted_norm(roots, direction) ** 2:
            raise ConvergenceError(SINGULAR)
        length = dot(direction, residual) / energy
        add_multiple(solution, length, direction)
        add_multiple(residual, -length, image)
        if dot(residual, residual) <= target:
            return size * solution
    raise SlowConvergence(f"{limit} iterations of conjugate gradients did not converge")
