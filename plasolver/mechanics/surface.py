"""Integration over facets."""

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.mesh import Mesh


def surface_integrals(
    mesh: Mesh, facets: Int[np.ndarray, "facet 2"], density: Float[np.ndarray, " node"]
) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, "node dim"]]:
    """For each node's shape function N, the integrals of N `density` and of N `density` times the outward normal."""
    plain, along_normal = np.zeros(len(mesh.points)), np.zeros_like(mesh.points)
    padded = mesh.facet_nodes(facets)
    sizes = (padded >= 0).sum(1)
    for size in np.unique(sizes):
        element, nodes = ELEMENTS[mesh.dim - 1, size], padded[sizes == size, :size]
        at, weights = _triangle_rule() if element.name.startswith("tri") else element.rule
        values = element.values(at)
        tangents = np.einsum("jqa,fai->jfqi", element.gradients(at), mesh.points[nodes])
        normals = tangents[0, ..., ::-1] * [1, -1] if mesh.dim == 2 else np.cross(*tangents)
        weighted = (density[nodes] @ values.T * weights)[..., None] * values
        np.add.at(plain, nodes, np.einsum("fqa,fq->fa", weighted, np.linalg.norm(normals, axis=-1)))
        np.add.at(along_normal, nodes, np.einsum("fqa,fqi->fai", weighted, normals))
    return plain, along_normal


def _triangle_rule() -> tuple[np.ndarray, np.ndarray]:
    """A 3 x 3 Gauss rule collapsed onto the triangle, exact to degree 4: a cell's own rule is too low for a load."""
    line, weights = np.polynomial.legendre.leggauss(3)
    s, t = (axis.ravel() for axis in np.meshgrid((line + 1) / 2, (line + 1) / 2))
    return np.column_stack([s, t * (1 - s)]), np.outer(weights, weights).ravel() * (1 - s) / 4


def lumped_surface(mesh: Mesh) -> Float[np.ndarray, " node"]:
    """The tributary length or area of surface at each node. It is about zero at the vertices of quadratic faces."""
    return np.abs(surface_integrals(mesh, mesh.surface, np.ones(len(mesh.points)))[0])
