"""Nearest points on parts of a mesh's surface."""

from itertools import combinations

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from plasolver.mechanics.mesh import Mesh

CANDIDATES = 3
CHUNK = 65536


def simplices_of(mesh: Mesh, facets: Int[np.ndarray, "facet 2"]) -> Int[np.ndarray, "simplex dim"]:
    """`facets` as straight segments or flat triangles between their corner nodes."""
    nodes = mesh.facet_nodes(facets)
    if mesh.dim == 2:
        return nodes[:, :2]
    quads = np.isin((nodes >= 0).sum(1), (4, 8))
    return np.concatenate([nodes[:, :3], nodes[quads][:, [0, 2, 3]]]) if quads.any() else nodes[:, :3]


def nearest_points(
    points: Float[np.ndarray, "node dim"], simplices: Int[np.ndarray, "simplex vertex"]
) -> tuple[Float[np.ndarray, " node"], Int[np.ndarray, "node vertex"], Float[np.ndarray, "node vertex"]]:
    """For each node: its distance to `simplices`, the vertices of the nearest, and their weights there."""
    tree, ranks = KDTree(points[simplices].mean(1)), range(1, min(CANDIDATES * simplices.shape[1], len(simplices)) + 1)
    found = []
    for chunk in np.array_split(points, len(points) // CHUNK + 1):
        vertices = simplices[tree.query(chunk, k=list(ranks))[1]]
        distance, weights = _project(points.T[:, vertices.T] - chunk.T[:, None, None])
        best, node = distance.argmin(0), np.arange(len(chunk))
        found.append((distance[best, node], vertices[node, best], weights[:, best, node].T))
    distance, vertices, weights = map(np.concatenate, zip(*found, strict=True))
    return distance, vertices, weights


def _project(vertices: Float[np.ndarray, "dim vertex *rest"]) -> tuple[np.ndarray, np.ndarray]:
    """The distance from the origin to each simplex, and the barycentric coordinates of its nearest point."""
    if vertices.shape[1] == 1:
        weights = np.ones_like(vertices[0])
    elif vertices.shape[1] == 2:
        edge = vertices[:, 1] - vertices[:, 0]
        along = np.clip(-(vertices[:, 0] * edge).sum(0) / (edge * edge).sum(0), 0, 1)
        weights = np.stack([1 - along, along])
    else:
        weights = _triangle_weights(vertices)
    return np.sqrt(np.square((vertices * weights).sum(1)).sum(0)), weights


def _triangle_weights(vertices: Float[np.ndarray, "3 3 *rest"]) -> Float[np.ndarray, "3 *rest"]:
    areas = np.cross(np.roll(vertices, -1, 1), np.roll(vertices, -2, 1), axis=0)
    normal = areas.sum(1, keepdims=True)
    weights = (areas * normal).sum(0) / (normal * normal).sum(0)
    best = np.where((weights < 0).any(0), np.inf, -1)
    for edge in map(list, combinations(range(3), 2)):
        on_edge = np.zeros_like(weights)
        distance, on_edge[edge] = _project(vertices[:, edge])
        weights, best = np.where(distance < best, on_edge, weights), np.minimum(distance, best)
    return weights
