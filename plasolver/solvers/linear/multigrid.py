"""Conjugate gradients with algebraic multigrid, for stiffness matrices whose factor would not fit in memory."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse import csc_array, tril

from plasolver.errors import ConvergenceError
from plasolver.mechanics.restraint import rigid_motions

MAX_ITERATIONS = 2000


class Multigrid:
    """Smoothed aggregation, with the rigid motions as its near null space. It has the interface of a `Factor`."""

    smallest_pivot = 1.0

    def __init__(
        self, lower: csc_array, points: Float[np.ndarray, "node dim"], fixed: Bool[np.ndarray, " unknown"]
    ) -> None:
        import pyamg

        dim, motions = points.shape[1], rigid_motions(points).reshape(points.size, -1)
        motions = np.pad(motions, ((0, len(fixed) - len(motions)), (0, 0)))  # incompatible modes do not move with them
        matrix = (lower + tril(lower, -1).T).tobsr((dim, dim))
        # Local weighting needs no estimate of the spectral radius, which would start from a random vector.
        self._hierarchy = pyamg.smoothed_aggregation_solver(
            matrix, motions * ~fixed[:, None], smooth=("jacobi", {"weighting": "local"}), max_coarse=300
        )

    def solve(self, force: Float[np.ndarray, " unknown"], accuracy: float = 1e-11) -> Float[np.ndarray, " unknown"]:
        size = float(np.linalg.norm(force))
        if not size:
            return force.copy()
        result, failed = self._hierarchy.solve(
            force / size, tol=accuracy, maxiter=MAX_ITERATIONS, accel="cg", return_info=True
        )
        if failed:
            raise ConvergenceError("conjugate gradients did not converge")
        return size * result
