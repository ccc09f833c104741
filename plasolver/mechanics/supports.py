"""The resultant force and moment of each support."""

import numpy as np
from jaxtyping import Float
from scipy.sparse import csr_array

from plasolver.mechanics.problem import Problem


class Supports:
    """A resultant is the force, followed by the moment about the centre of the box around the support's nodes.

    The moment has the one component z in 2D. `indices` are the supports' places in `boundary`.
    """

    def __init__(self, problem: Problem) -> None:
        loading, dim = problem.loading, problem.mesh.dim
        self._nodes, self._axes = np.nonzero(loading.fixed)
        indices, owners = np.unique(loading.support_of[loading.fixed], return_inverse=True)
        arms, directions = np.zeros((len(owners), 3)), np.eye(3)[self._axes]
        for owner in range(len(indices)):
            points = problem.mesh.points[self._nodes[owners == owner]]
            arms[owners == owner, :dim] = points - (points.min(0) + points.max(0)) / 2
        effects = np.hstack([directions[:, :dim], np.cross(arms, directions)[:, 2 if dim == 2 else 0 :]])
        self.indices, self.shape = indices.tolist(), (len(indices), effects.shape[1])
        rows = owners[:, None] * self.shape[1] + np.arange(self.shape[1])
        self._sum = csr_array((effects.ravel(), (rows.ravel(), np.arange(len(owners)).repeat(self.shape[1]))))
        self._factors, self._loads = problem.row_factors, loading.force[:, self._nodes, self._axes]

    def resultants(self, force: Float[np.ndarray, "node dim"], row: int) -> Float[np.ndarray, "support component"]:
        """From the internal `force` in a row of the history, counted from 0."""
        return (self._sum @ (force[self._nodes, self._axes] - self._factors[row] @ self._loads)).reshape(self.shape)
