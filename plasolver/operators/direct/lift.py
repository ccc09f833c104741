"""The lift, which satisfies the supports, and the distance function, which vanishes on them.

The supported surface is split into patches that each face one way. The lift is the mean of the prescribed values at the
nearest point of each patch, weighted by the inverse distance 1 / d. The distance function is 1 / sum(1 / d), over the
mesh's extent. Between two supported sides of the paper's plate these are the paper's: x f / 4 and x (4 - x) / 16.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.restraint import connected_parts
from plasolver.operators.direct.nearest import nearest_points, simplices_of

# More patches than this that face the same way are merged into one, to bound the cost.
MAX_PATCHES = 12


def lift_and_distance(
    problem: Problem, values: Float[np.ndarray, "pattern node dim"] | None = None
) -> tuple[Float[np.ndarray, "pattern dim node"], Float[np.ndarray, "dim node"]]:
    """The lift of each of the `values` on the supports, by default those of the load patterns."""
    mesh, loading = problem.mesh, problem.loading
    prescribed = (loading.displacement if values is None else values).transpose(0, 2, 1)
    lift, total = np.zeros(prescribed.shape), np.zeros(prescribed.shape[1:])
    for axis in range(mesh.dim):
        for patch in _patches(mesh, loading.fixed[:, axis]):
            distance, nearest = _distance_and_values(mesh, patch, prescribed[:, axis])
            inverse_distance = 1 / (distance / mesh.extent + 1e-12)
            lift[:, axis] += inverse_distance * nearest
            total[axis] += inverse_distance
    return np.where(loading.fixed.T, prescribed, lift / total), np.where(loading.fixed.T, 0, 1 / total)


def distance_to_free_surface(problem: Problem) -> Float[np.ndarray, " node"]:
    """Over the mesh's extent; one where all of the surface is supported."""
    mesh, fixed = problem.mesh, problem.loading.fixed
    simplices = simplices_of(mesh, mesh.surface)
    free = simplices[~fixed[simplices].all(1).any(1)]
    return nearest_points(mesh.points, free)[0] / mesh.extent if len(free) else np.ones(len(mesh.points))


def _distance_and_values(
    mesh: Mesh, patch: Int[np.ndarray, "simplex vertex"], values: Float[np.ndarray, "pattern node"]
) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, "pattern #node"]]:
    """At each node's nearest point of `patch`. A whole side of the bounding box with even values needs no search."""
    corners, own = mesh.points[patch], values[:, patch.ravel()]
    flat = np.flatnonzero(np.ptp(corners, axis=(0, 1)) <= 1e-12 * mesh.extent)
    if patch.shape[1] == mesh.dim and len(flat) == 1 and (own == own[:, :1]).all():
        edges = np.delete(corners[:, 1:] - corners[:, :1], flat, 2)
        side = np.prod([np.ptp(column) for axis, column in enumerate(mesh.points.T) if axis != flat[0]])
        if np.isclose(np.abs(np.linalg.det(edges)).sum() / (mesh.dim - 1), side, rtol=1e-10, atol=0):
            return np.abs(mesh.points[:, flat[0]] - corners[0, 0, flat[0]]), own[:, :1]
    distance, vertices, weights = nearest_points(mesh.points, patch)
    return distance, (values[:, vertices] * weights).sum(-1)


def _patches(mesh: Mesh, fixed: Bool[np.ndarray, " node"]) -> Iterator[Int[np.ndarray, "simplex vertex"]]:
    """Connected pieces of supported surface that face the same way, then the supported nodes outside them."""
    facets = mesh.surface_within(np.flatnonzero(fixed))
    simplices = simplices_of(mesh, facets)
    edges = mesh.points[simplices[:, 1:]] - mesh.points[simplices[:, :1]]
    normals = edges[:, 0, ::-1] * [1, -1] if mesh.dim == 2 else np.cross(edges[:, 0], edges[:, 1])
    # Unequal weights keep a side at exactly 45 degrees from being split by round-off.
    facing = (np.hstack([normals, -normals]) * (1 + 1e-3 * np.arange(2 * mesh.dim))).argmax(1)
    for direction in np.unique(facing):
        group = simplices[facing == direction]
        nodes, local = np.unique(group, return_inverse=True)
        local = local.reshape(group.shape)
        yield from _split(group, connected_parts(local, len(nodes))[local[:, 0]])
    isolated = np.setdiff1d(np.flatnonzero(fixed), mesh.facet_nodes(facets))
    yield from _split(isolated[:, None], isolated)


def _split(simplices: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    distinct = np.unique(labels)
    return [simplices] if len(distinct) > MAX_PATCHES else [simplices[labels == label] for label in distinct]
