"""Whether the cells of a mesh fit together: none is there twice, and no node hangs on another cell's edge.

`joined` marks the nodes of constraints, which are taken to close the mesh there.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array

from plasolver.errors import InputError
from plasolver.mechanics.constraints import Constraint, Coupling, Equation, Periodic, Tie
from plasolver.mechanics.elements import WEDGE6
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import Where, describe_node, select_nodes

# A node lies on an edge if its distances to the two ends exceed the edge's length by less than this fraction.
ON_EDGE = 1e-8
Joined = Bool[np.ndarray, " node"]


def joined_nodes(mesh: Mesh, constraints: Sequence[Constraint]) -> Joined:
    """The nodes that the constraints name."""
    joined = np.zeros(len(mesh.points), dtype=bool)
    for where in (where for constraint in constraints for where in _places(constraint)):
        with suppress(ValueError, TypeError):  # a reference point, or a mistake that the constraint itself reports
            joined[select_nodes(mesh, where)] = True
    return joined


def _places(constraint: Constraint) -> Iterator[Where]:
    match constraint:
        case Tie(first, second) | Periodic(first, second):
            yield from (first, second)
        case Coupling(where):
            yield where
        case Equation([*terms]):
            yield from (term[0] for term in terms if isinstance(term, list | tuple) and term)


def check_conformity(mesh: Mesh, constraints: Sequence[Constraint]) -> None:
    keys = np.sort(mesh.cells, axis=1)
    order = np.lexsort(keys.T)
    if len(same := np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(1))):
        raise InputError(
            f"{mesh.name_cells(np.sort(order[same[0] : same[0] + 2]))} have the same nodes, so that material would "
            f"count twice. Remove the repeated cells; there are {len(same)} in all."
        )
    if np.ptp(mesh.sizes):
        (edges, owners), joined = _surface_edges(mesh), joined_nodes(mesh, constraints)
        pairs, is_linear = edges[:, :2] @ [len(mesh.points), 1], edges[:, 2] < 0
        if len(hanging := np.flatnonzero(~is_linear & ~joined[edges[:, 2]] & np.isin(pairs, pairs[is_linear]))):
            both, node = np.unique(owners[pairs == pairs[hanging[0]]]), describe_node(mesh, edges[hanging[0], 2])
            raise InputError(
                f"{mesh.name_cells(both)} share an edge, but its mid-side node hangs: the linear cell lacks {node}. "
                "The mesh would open there, so mesh with cells of one order, or join the two surfaces with `tie`."
            )


def hanging_node_warnings(mesh: Mesh, joined: Joined) -> list[str]:
    """Where small cells meet a large one, a corner may lie on its edge. The mesh then has a slit."""
    first, second, _ = _surface_edges(mesh)[0].T
    links = csr_array((np.ones(len(first), bool), (first, second)), shape=(len(mesh.points),) * 2)
    links = links + links.T
    edges, between = links[first].multiply(links[second]).nonzero()
    start, middle, end = (mesh.points[nodes] for nodes in (first[edges], between, second[edges]))
    lengths = [np.linalg.norm(a - b, axis=1) for a, b in ((start, middle), (middle, end), (start, end))]
    is_on_edge = lengths[0] + lengths[1] < (1 + ON_EDGE) * lengths[2]
    if not len(hanging := np.unique(between[is_on_edge & ~joined[between]])):
        return []
    return [
        f"{len(hanging)} of the nodes hang on the edge of a larger cell, such as {describe_node(mesh, hanging[0])}. "
        "They are not tied to it, so the mesh opens there like a crack. Make neighbouring cells share whole edges, "
        "or join the two surfaces with `tie`."
    ]


def split_face_warnings(mesh: Mesh, joined: Joined) -> list[str]:
    """Two triangles cannot follow a quadrilateral that warps, though they have its corners."""
    nodes = mesh.facet_nodes(mesh.surface)
    is_quad = np.isin((nodes >= 0).sum(1), (4, 8))
    if not is_quad.any() or is_quad.all():
        return []
    triangles = {frozenset(own) for own in nodes[~is_quad, :3].tolist()}
    quads = np.flatnonzero(is_quad & ~joined[nodes[:, :4]].all(1))
    corners = ((quad, frozenset(nodes[quad, :4].tolist())) for quad in quads)
    if not (split := [quad for quad, own in corners if len(own) == 4 and any(own - {n} in triangles for n in own)]):
        return []
    return [
        f"{len(split)} of the four-sided faces meet triangles, such as one of "
        f"{mesh.name_cells(mesh.surface[split[:1], 0])}. They join at their nodes alone, so the stress near them is "
        "wrong. Make the faces match, or mesh the two parts with nodes of their own and join them with `tie`."
    ]


def twisting_wedge_warnings(mesh: Mesh) -> list[str]:
    """Both points of a wedge6 are on its axis, so only a neighbour at its side resists a twist about that."""
    cells, faces = mesh.surface.T
    if mesh.dim == 2 or not (is_side := (mesh.sizes[cells] == WEDGE6.size) & (faces >= 2)).any():
        return []
    if not len(lone := np.flatnonzero(np.bincount(cells[is_side]) == 3)):
        return []
    return [
        f"{mesh.name_cells(lone)}: a wedge6 with no neighbour at its sides has no stiffness in torsion. Mesh the "
        "section with more cells, or with wedge15."
    ]


def _surface_edges(mesh: Mesh) -> tuple[Int[np.ndarray, "edge 3"], Int[np.ndarray, " edge"]]:
    """For each edge of the surface: its two ends in order and its mid-side node or -1, and then its cell.

    Faces that do not match a neighbour's count as surface.
    """
    nodes, edges, owners = mesh.facet_nodes(mesh.surface), [], []
    sizes = (nodes >= 0).sum(1)
    for size in np.unique(sizes):
        own, corners = nodes[sizes == size], 2 if mesh.dim == 2 else size // (1 + (size > 4))
        for corner in range(1 if mesh.dim == 2 else corners):
            middle = own[:, corners + corner] if size > corners else np.full(len(own), -1)
            edges.append(np.column_stack([np.sort(own[:, [corner, (corner + 1) % corners]], axis=1), middle]))
            owners.append(mesh.surface[sizes == size, 0])
    return np.concatenate(edges), np.concatenate(owners)
