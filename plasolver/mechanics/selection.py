"""What `where` means: a set's name, a coordinate such as `{"x": 4}`, or indices."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from jaxtyping import Bool, Int

from plasolver.errors import InputError, suggest
from plasolver.mechanics.mesh import Mesh

Where = str | Mapping[str, float] | Sequence[int] | np.ndarray
AXES = "xyz"
MAX_FACES = 6
# As a fraction of the mesh's extent. It allows for coordinates that were saved in single precision.
COORDINATE_TOLERANCE = 1e-6


def match_name(name: str, names: Collection[str]) -> str | None:
    """`name` itself, or the only one of `names` that differs from it in letter case alone."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def select_nodes(mesh: Mesh, where: Where) -> Int[np.ndarray, " some"]:
    if isinstance(where, Mapping):
        return _nodes_at(mesh, where)
    if not isinstance(where, str):
        return _indices(where, len(mesh.points), "node")
    name = _set_name(mesh, where)
    if name in mesh.node_sets:
        nodes = np.asarray(mesh.node_sets[name])
    elif name in mesh.facet_sets:
        nodes = mesh.facet_nodes(mesh.facet_sets[name])
    else:
        nodes = mesh.cells[mesh.cell_sets[name]]
    if not nodes.size:
        raise InputError(f'the set "{where}" holds no node of a solid cell. Choose another, or correct it in the mesh.')
    return np.unique(nodes[nodes >= 0])


def select_facets(mesh: Mesh, where: Where) -> Int[np.ndarray, "facet 2"]:
    """The facet set of that name, or else the part of the surface that the selected nodes span."""
    if isinstance(where, str) and len(named := mesh.facet_sets.get(_set_name(mesh, where), ())):
        return np.asarray(named)
    facets = mesh.surface_within(select_nodes(mesh, where))
    if not len(facets):
        side = "edge" if mesh.dim == 2 else "face"
        raise InputError(f"the selected nodes span no whole {side} of the surface. For a load on nodes, use `force`.")
    return facets


def facets_among(facets: Int[np.ndarray, "facet 2"], others: Int[np.ndarray, "other 2"]) -> Bool[np.ndarray, " facet"]:
    return np.isin(facets @ [MAX_FACES, 1], others @ [MAX_FACES, 1])


def select_cells(mesh: Mesh, where: Where | None) -> Int[np.ndarray, " some"]:
    if where is None:
        return np.arange(len(mesh.cells))
    if isinstance(where, Mapping):
        raise InputError("this `where` names a cell set; coordinates select nodes only.")
    if not isinstance(where, str):
        return _indices(where, len(mesh.cells), "cell")
    name = match_name(where, mesh.cell_sets)
    if name is None:
        raise InputError(f'the mesh has no cell set "{where}". {suggest(where, mesh.cell_sets)}')
    return np.unique(mesh.cell_sets[name])


def _set_name(mesh: Mesh, where: str) -> str:
    names = {*mesh.node_sets, *mesh.facet_sets, *mesh.cell_sets}
    name = match_name(where, names)
    if name is None:
        raise InputError(f'the mesh has no set "{where}". {suggest(where, names)}')
    return name


def _nodes_at(mesh: Mesh, coordinates: Mapping[str, float]) -> Int[np.ndarray, " some"]:
    axes = list(AXES[: mesh.dim])
    if not coordinates or not set(coordinates) <= set(axes):
        raise InputError(f"`where` takes the coordinates {', '.join(axes)}, not {dict(coordinates)}.")
    columns = [axes.index(axis) for axis in coordinates]
    offsets = np.abs(mesh.points[:, columns] - list(coordinates.values())).max(1)
    nodes = np.flatnonzero(offsets <= COORDINATE_TOLERANCE * mesh.extent)
    if not len(nodes):
        asked = ", ".join(f"{axis} = {value:.10g}" for axis, value in coordinates.items())
        nearest = describe_node(mesh, int(offsets.argmin()))
        raise InputError(f"no node lies at {asked}. The nearest is {nearest}; use its coordinates, or a set.")
    return nodes


def _indices(where: Sequence[int] | np.ndarray, count: int, noun: str) -> Int[np.ndarray, " some"]:
    index = np.asarray(where)
    if index.dtype == bool and index.shape == (count,):
        index = np.flatnonzero(index)
    if not index.size or index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= count:
        raise InputError(f"`where` must hold at least one {noun} index, each from 0 to {count - 1}.")
    return np.unique(index)


def describe_node(mesh: Mesh, node: int) -> str:
    return f"the node at ({', '.join(f'{value:.10g}' for value in mesh.points[node])})"
