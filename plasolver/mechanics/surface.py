"""Integration over facets."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.elements import ELEMENTS, Element
from plasolver.mechanics.mesh import Mesh

# Facets whose normals differ by more than this meet in a crease.
CREASE = np.radians(40)


def surface_integrals(
    mesh: Mesh,
    facets: Int[np.ndarray, "facet 2"],
    density: Float[np.ndarray, " node"],
    breadth: Float[np.ndarray, " node"] | None = None,
) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, "node dim"]]:
    """For each node's shape function N, the integrals of N `density` and of N `density` times the outward normal.

    `breadth` is a 2D solid's size out of the plane: its thickness, or its circumference.
    """
    plain, along_normal = np.zeros(len(mesh.points)), np.zeros_like(mesh.points)
    for element, nodes in facet_blocks(mesh, facets):
        at, weights = facet_rule(element)
        values = element.values(at)
        normals = facet_normals(element, at, mesh.points[nodes])
        weights = weights if breadth is None else breadth[nodes] @ values.T * weights
        weighted = (density[nodes] @ values.T * weights)[..., None] * values
        np.add.at(plain, nodes, np.einsum("fqa,fq->fa", weighted, np.linalg.norm(normals, axis=-1)))
        np.add.at(along_normal, nodes, np.einsum("fqa,fqi->fai", weighted, normals))
    return plain, along_normal


def facet_rule(element: Element) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights by which a load is integrated."""
    return _triangle_rule() if element.name.startswith("tri") else element.rule


def facet_blocks(mesh: Mesh, facets: Int[np.ndarray, "facet 2"]) -> Iterator[tuple[Element, np.ndarray]]:
    """Each type of facet that occurs, and the nodes of those facets."""
    padded = mesh.facet_nodes(facets)
    sizes = (padded >= 0).sum(1)
    for size in np.unique(sizes):
        yield ELEMENTS[mesh.dim - 1, size], padded[sizes == size, :size]


def nodal_normals(
    mesh: Mesh, facets: Int[np.ndarray, "facet 2"]
) -> tuple[Int[np.ndarray, " some"], Float[np.ndarray, "some dim"]]:
    """Nodes and their outward unit normals, averaged by area. A node on a crease has one for each side."""
    blocks = list(facet_blocks(mesh, facets))
    nodes = np.concatenate([own.ravel() for _, own in blocks])
    normals = np.vstack([facet_normals(e, e.nodes, mesh.points[own]).reshape(-1, mesh.dim) for e, own in blocks])
    lengths, found = np.linalg.norm(normals, axis=1), []
    nodes, normals, lengths = (own[lengths > 0] for own in (nodes, normals, lengths))  # a collapsed edge has none
    while len(nodes):
        distinct, firsts, which = np.unique(nodes, return_index=True, return_inverse=True)
        is_near = (normals * normals[firsts][which]).sum(1) > np.cos(CREASE) * lengths * lengths[firsts][which]
        sums = np.zeros((len(distinct), mesh.dim))
        np.add.at(sums, which[is_near], normals[is_near])
        found.append((distinct, sums / np.linalg.norm(sums, axis=1, keepdims=True)))
        nodes, normals, lengths = (own[~is_near] for own in (nodes, normals, lengths))
    return np.concatenate([own for own, _ in found]), np.vstack([own for _, own in found])


def facet_normals(element: Element, at: np.ndarray, points: np.ndarray) -> Float[np.ndarray, "facet point dim"]:
    """The outward normals at the reference points `at`. Their length is the facet's Jacobian."""
    tangents = np.einsum("jqa,fai->jfqi", element.gradients(at), points)
    return tangents[0, ..., ::-1] * [1, -1] if element.dim == 1 else np.cross(*tangents)


def _triangle_rule() -> tuple[np.ndarray, np.ndarray]:
    """A 3 x 3 Gauss rule collapsed onto the triangle, exact to degree 4: a cell's own rule is too low for a load."""
    line, weights = np.polynomial.legendre.leggauss(3)
    s, t = (axis.ravel() for axis in np.meshgrid((line + 1) / 2, (line + 1) / 2))
    return np.column_stack([s, t * (1 - s)]), np.outer(weights, weights).ravel() * (1 - s) / 4


def lumped_surface(mesh: Mesh) -> Float[np.ndarray, " node"]:
    """The tributary length or area of surface at each node. It is about zero at the vertices of quadratic faces."""
    return np.abs(surface_integrals(mesh, mesh.surface, np.ones(len(mesh.points)))[0])
