"""Tying a surface to another whose mesh differs.

A secondary node whose facets lie on the main surface is tied by the dual mortar method. Any other node that is near
enough follows its projection. If the main surface is the finer one, the two change roles: the finer mesh would feel the
jumps between the coarser one's multipliers.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from plasolver.errors import InputError
from plasolver.mechanics.constraints import Tie
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.mortar import Mortar
from plasolver.mechanics.overlaps import FACETING, overlaps
from plasolver.mechanics.projection import Projection, Tiling
from plasolver.mechanics.selection import Where, describe_node, facets_among, select_facets, select_nodes

# A node may lie past the main surface's rim by this fraction of its own facets, as it does where the rim is curved.
OVERHANG = 0.25
ROUND_OFF = 1e-13
Breadth = Float[np.ndarray, " node"] | None


class _Interface(NamedTuple):
    """`cells` is the main cell that each tied node lies on, and -1 at other nodes."""

    mesh: Mesh
    breadth: Breadth
    cells: Int[np.ndarray, " node"]
    untied: Int[np.ndarray, " some"]
    projections: csr_array
    mortar: Mortar | None


_INTERFACES: WeakKeyDictionary[Tie, _Interface] = WeakKeyDictionary()


def tie_weights(
    mesh: Mesh, tie: Tie, breadth: Breadth, held: Bool[np.ndarray, " node"] | None = None
) -> tuple[Int[np.ndarray, " tied"], csr_array]:
    """The secondary nodes that are tied, and the weights W, shape (tied, node), with which u[tied] = W u.

    A node that is `held` by something else leaves its multiplier to its neighbours. To tie it as well would lock the
    main surface along the support, unless a main node coincides with it.
    """
    interface = _interface(mesh, tie, breadth)
    is_tied, weights = interface.cells >= 0, interface.projections
    if mortar := interface.mortar:
        carries = is_tied & mortar.is_covered
        if held is not None and (carries & held).any():
            coincides = (abs(mortar.equations(carries)) > 1e-6).sum(1) == 2
            is_left = carries & held & (mortar.carrying_neighbours(carries & ~held).sum(1) > 0)
            is_tied, carries = is_tied & (coincides | ~is_left), carries & ~is_left
        weights = diags_array(1.0 * ~carries) @ weights + diags_array(1.0 * carries) - mortar.equations(carries)
    return np.flatnonzero(is_tied), _pruned(csr_array(weights)[is_tied])


def tie_equations(mesh: Mesh, tie: Tie, breadth: Breadth, held: Bool[np.ndarray, "node dim"]) -> csr_array:
    """The equations C u = 0 in the components of all nodes. The components that they give are marked in `held`.

    A gap between the surfaces acts as a rigid arm on the main cell. So a rotation causes no stress, and moments
    balance.
    """
    dim, cells, blocks = mesh.dim, _interface(mesh, tie, breadth).cells, []
    for axis, unit in enumerate(np.eye(dim)):
        nodes, weights = tie_weights(mesh, tie, breadth, held[:, axis])
        gaps = mesh.points[nodes] - weights @ mesh.points
        gaps[held[nodes, axis] | (np.abs(gaps).max(1) < 1e-9 * np.abs(mesh.points).max())] = 0
        rows = kron(eye_array(len(mesh.points), format="csr")[nodes] - weights, unit[None], format="csr")
        blocks.append(rows - _rotated(mesh, cells[nodes], gaps, axis) if gaps.any() else rows)
        held[nodes, axis] = True
    return _pruned(csr_array(vstack(blocks)))


def untied_nodes(mesh: Mesh, tie: Tie, breadth: Breadth) -> Int[np.ndarray, " some"]:
    """The secondary nodes that are too far from the main surface."""
    return _interface(mesh, tie, breadth).untied


def _interface(mesh: Mesh, tie: Tie, breadth: Breadth) -> _Interface:
    """The matching of the two surfaces. It is cached by tie, since each axis and each new history needs it."""
    known = _INTERFACES.get(tie)
    if known is None or known.mesh is not mesh or not np.array_equal(known.breadth, breadth):  # type: ignore[arg-type]
        known = _INTERFACES[tie] = _matched(mesh, tie, breadth)
    return known


def _matched(mesh: Mesh, tie: Tie, breadth: Breadth) -> _Interface:
    count, main_facets = len(mesh.points), _facets(mesh, tie.main)
    if not len(main_facets) or not len((main := Tiling(mesh, main_facets)).facet):
        raise InputError(
            "the main surface, which is the second, spans no whole facet. Name a surface, or swap the two."
        )
    nodes = np.setdiff1d(select_nodes(mesh, tie.secondary), main.nodes)
    if not len(nodes):
        raise InputError(
            "every node of the secondary surface is also one of the main surface, so nothing is tied. Give each "
            "surface a set of its own, since coordinates select the nodes of both, and name the finer one first."
        )
    facets = _facets(mesh, tie.secondary)
    facets = facets[~facets_among(facets, main_facets)]
    secondary = Tiling(mesh, facets) if len(facets) else None
    tied, found = _lying_on(main, nodes, secondary, tie)
    if not len(tied):
        raise InputError(_nothing_tied(mesh, nodes, main, _tolerance(tie, main)))
    untied = np.setdiff1d(nodes, tied)
    if secondary and np.isin(tied, secondary.nodes).all():
        others, found_back = _lying_on(secondary, np.setdiff1d(main.nodes, secondary.nodes), main, tie)
        if len(others) > len(tied):
            secondary, main, tied, found = main, secondary, others, found_back
    cells = np.full(count, -1)
    cells[tied] = main.cells[found.facet]
    entries = found.shapes.ravel(), (tied.repeat(main.nodes.shape[1]), main.nodes[found.facet].ravel())
    tolerance = _tolerance(tie, main)
    mortar = Mortar(secondary, main, overlaps(secondary, main, tolerance, breadth), breadth) if secondary else None
    return _Interface(mesh, breadth, cells, untied, csr_array(entries, shape=(count, count)), mortar)


def _lying_on(surface: Tiling, nodes: np.ndarray, own: Tiling | None, tie: Tie) -> tuple[np.ndarray, Projection]:
    """Those of `nodes` that lie on `surface`, and where. `own` holds their facets."""
    tolerance, sizes = _tolerance(tie, surface), np.zeros(len(surface.mesh.points))
    if own:
        np.maximum.at(sizes, own.nodes, own.size[:, None])
    found = surface.project(surface.mesh.points[nodes], tolerance.max())
    size = np.where(sizes[nodes] > 0, sizes[nodes], surface.size[found.facet])
    is_near = np.hypot(found.gap, found.overhang) <= tolerance[found.facet]
    is_near &= found.overhang <= OVERHANG * (size + found.gap)
    return nodes[is_near], Projection(*(values[is_near] for values in found))


def _facets(mesh: Mesh, where: Where) -> Int[np.ndarray, "facet 2"]:
    select_nodes(mesh, where)  # raises every error except that the nodes span no facet
    try:
        return np.unique(select_facets(mesh, where), axis=0)
    except InputError:
        return np.empty((0, 2), dtype=int)


def _tolerance(tie: Tie, main: Tiling) -> Float[np.ndarray, " facet"]:
    if tie.tolerance is None:
        return FACETING * main.size
    is_number = isinstance(tie.tolerance, int | float | np.number) and not isinstance(tie.tolerance, bool)
    if not is_number or not 0 <= tie.tolerance < np.inf:
        raise InputError(f"tolerance: give a length of zero or more, not {tie.tolerance!r}.")
    return tie.tolerance + 1e-6 * main.size


def _nothing_tied(mesh: Mesh, nodes: np.ndarray, main: Tiling, tolerance: np.ndarray) -> str:
    found = main.project(mesh.points[nodes], np.inf)
    distances = np.hypot(found.gap, found.overhang)
    best = distances.argmin()
    return (
        f"none of the {len(nodes)} secondary nodes lies on the main surface, so nothing is tied. The nearest is "
        f"{describe_node(mesh, nodes[best])}, at a distance of {distances[best]:.3g}, and the tolerance there is "
        f"{tolerance[found.facet[best]]:.3g}. Name the smaller surface first, or raise `tolerance`."
    )


def _rotated(mesh: Mesh, cells: np.ndarray, arms: Float[np.ndarray, "arm dim"], axis: int) -> csr_array:
    """Component `axis` of the motion of each arm's end, as it turns with the mean rotation of its cell."""
    dim, gradients = mesh.dim, np.zeros((len(cells), mesh.cells.shape[1], mesh.dim))
    for element, index, _ in mesh.blocks():
        own, reference = np.isin(cells, index), element.gradients(element.rule[0]).transpose(1, 0, 2)
        distinct, which = np.unique(cells[own], return_inverse=True)
        jacobians = reference @ mesh.points[mesh.cells[distinct, None, : element.size]]
        weights = np.linalg.det(jacobians) * element.rule[1]
        summed = np.einsum("cq,cqia->cai", weights, np.linalg.inv(jacobians) @ reference)
        gradients[own, : element.size] = (summed / weights.sum(1)[:, None, None])[which]
    entries = (gradients @ arms[..., None] * np.eye(dim)[axis] - gradients[..., axis, None] * arms[:, None]) / 2
    columns = mesh.cells[cells].clip(min=0)[..., None] * dim + np.arange(dim)
    rows = np.arange(len(cells)).repeat(entries[0].size)
    return csr_array((entries.ravel(), (rows, columns.ravel())), shape=(len(cells), mesh.points.size))


def _pruned(matrix: csr_array) -> csr_array:
    matrix.data[np.abs(matrix.data) < ROUND_OFF] = 0
    matrix.eliminate_zeros()
    return matrix
