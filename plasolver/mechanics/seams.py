"""Parts of a mesh that touch without sharing nodes, so that no force passes between them."""

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.peaks import describe_position

# Facets touch if the gap is under this fraction of their radius. It allows for unlike meshes of a curved surface.
GAP = 0.05
# They face each other if the cosine between their normals is under this.
FACING = -0.9


def seam_warnings(mesh: Mesh, joined: Bool[np.ndarray, " node"]) -> list[str]:
    """A crack within one part is taken to be meant. Constraints close a facet if most of its nodes are `joined`."""
    parts = _parts(mesh)
    if not parts.any():
        return []
    from scipy.spatial import KDTree

    nodes, part = mesh.facet_nodes(mesh.surface), parts[mesh.surface[:, 0]]
    points = mesh.points[np.where(nodes >= 0, nodes, nodes[:, :1])]
    centres = (points * (nodes >= 0)[..., None]).sum(1) / (nodes >= 0).sum(1, keepdims=True)
    radii, edges = np.linalg.norm(points - centres[:, None], axis=2).max(1), points[:, 1:3] - points[:, :1]
    normals = edges[:, 0, ::-1] * [1, -1] if mesh.dim == 2 else np.cross(edges[:, 0], edges[:, 1])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    near = KDTree(centres).query_ball_point(centres, radii)
    own, other = np.arange(len(near)).repeat([len(some) for some in near]), np.concatenate(near)
    gaps = np.abs(((centres[other] - centres[own]) * normals[own]).sum(1))
    touching = (
        (part[own] != part[other]) & (gaps < GAP * radii[own]) & ((normals[own] * normals[other]).sum(1) < FACING)
    )
    is_joined = 2 * (joined[nodes] & (nodes >= 0)).sum(1) > (nodes >= 0).sum(1)
    touching &= ~(is_joined[own] & is_joined[other])
    if not touching.any():
        return []
    facets = np.union1d(own[touching], other[touching])
    return [
        f"{len(np.unique(part[facets]))} parts of the mesh touch without sharing nodes, on {len(facets)} facets, "
        f"such as at {describe_position(centres[facets[0]].tolist())}. No force passes there, since there is no "
        "contact. To join them, add a `tie`, merge the nodes, or mesh the parts together: in Gmsh, use Coherence or "
        "BooleanFragments."
    ]


def _parts(mesh: Mesh) -> Int[np.ndarray, " cell"]:
    """A label for each cell. Cells that share fewer nodes than a facet has are hinged at most, and not joined."""
    nodes, starts = mesh.cells[mesh.cells >= 0], np.r_[0, np.cumsum(mesh.sizes)]
    incidence = csr_array((np.ones(len(nodes), np.int8), nodes, starts))
    shared = incidence @ incidence.T
    shared.data = shared.data >= mesh.dim
    shared.eliminate_zeros()
    return connected_components(shared, connection="strong")[1]  # the quickest search, and the graph is symmetric
