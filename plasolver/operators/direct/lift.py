"""A field that meets the supports, and a function that vanishes on them, for any problem.

Each straight run of supported surface pulls a node towards the value at its nearest point, with the weight 1 / d.
The distance function is 1 / sum(1 / d), over the mesh's extent. Between the two supported sides of the paper's plate
these are the paper's own: x f / 4 and x (4 - x) / 16.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.restraint import connected_parts
from plasolver.operators.direct.nearest import nearest_points, simplices_of

# With more supports than this on one axis, those of a kind act as one, so that the cost stays bounded.
MAX_RUNS = 12


def lift_and_distance(problem: Problem) -> tuple[Float[np.ndarray, "pattern dim node"], Float[np.ndarray, "dim node"]]:
    mesh, loading = problem.mesh, problem.loading
    prescribed = loading.displacement.transpose(0, 2, 1)
    lift, total = np.zeros(prescribed.shape), np.zeros(prescribed.shape[1:])
    for axis in range(mesh.dim):
        for run in _runs(mesh, loading.fixed[:, axis]):
            distance, vertices, weights = nearest_points(mesh.points, run)
            pull = 1 / (distance / mesh.extent + 1e-12)
            lift[:, axis] += pull * (prescribed[:, axis, vertices] * weights).sum(-1)
            total[axis] += pull
    return np.where(loading.fixed.T, prescribed, lift / total), np.where(loading.fixed.T, 0, 1 / total)


def distance_to_free_surface(problem: Problem) -> Float[np.ndarray, " node"]:
    """Over the mesh's extent; one where all of the surface is supported."""
    mesh, fixed = problem.mesh, problem.loading.fixed
    simplices = simplices_of(mesh, mesh.surface)
    free = simplices[~fixed[simplices].all(1).any(1)]
    return nearest_points(mesh.points, free)[0] / mesh.extent if len(free) else np.ones(len(mesh.points))


def _runs(mesh: Mesh, fixed: Bool[np.ndarray, " node"]) -> Iterator[Int[np.ndarray, "simplex vertex"]]:
    """Connected pieces of supported surface that face the same way, then the supported nodes outside them."""
    facets = mesh.surface_within(np.flatnonzero(fixed))
    simplices = simplices_of(mesh, facets)
    edges = mesh.points[simplices[:, 1:]] - mesh.points[simplices[:, :1]]
    normals = edges[:, 0, ::-1] * [1, -1] if mesh.dim == 2 else np.cross(edges[:, 0], edges[:, 1])
    # Unequal weights keep a side at exactly 45 degrees from being split by round-off.
    facing = (np.hstack([normals, -normals]) * (1 + 1e-3 * np.arange(2 * mesh.dim))).argmax(1)
    for way in np.unique(facing):
        group = simplices[facing == way]
        yield from _split(group, connected_parts(group, len(mesh.points))[group[:, 0]])
    loose = np.setdiff1d(np.flatnonzero(fixed), mesh.facet_nodes(facets))
    yield from _split(loose[:, None], loose)


def _split(simplices: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    distinct = np.unique(labels)
    return [simplices] if len(distinct) > MAX_RUNS else [simplices[labels == label] for label in distinct]
