"""From all that a file holds to the solid `Mesh`: the step that every format shares."""

import warnings
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.meshes.raw import FREE_FACES, RawMesh, distinct, first_alike, stacked
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import COORDINATE_TOLERANCE


def assemble(raw: RawMesh) -> Mesh:
    limits.check_limit(len(raw.points), limits.NODES, "nodes")
    limits.check_limit(len(raw.cells), limits.CELLS, "cells")
    solid, used = raw.cell_index >= 0, raw.node_index >= 0
    mesh = Mesh(
        _coordinates(raw.points[used], raw.dim),
        _renumbered(raw, _trimmed(raw.cells[solid])),
        node_fields={name: values[used] for name, values in raw.node_fields.items()},
        cell_fields={name: values[solid] for name, values in raw.cell_fields.items()},
        cell_labels=raw.labels[solid],
    )
    return replace(
        mesh, node_sets=_node_sets(raw), cell_sets=_cell_sets(raw), facet_sets=_facet_sets(raw, mesh)
    ).oriented()


def _coordinates(points: Float[np.ndarray, "node axis"], dim: int) -> Float[np.ndarray, "node dim"]:
    if not np.isfinite(points).all():
        raise InputError("some node coordinates are NaN or infinite. Correct them in the mesh.")
    spans = np.ptp(points, axis=0)
    if (spans[dim:] > COORDINATE_TOLERANCE * spans.max()).any():
        raise InputError(
            f"the cells are surfaces whose z varies by {spans[2]:g}, and shells are not supported. "
            "Put a 2D mesh in the x-y plane; for a solid, mesh and save the volume."
        )
    return points[:, :dim]


def _trimmed(cells: np.ndarray) -> np.ndarray:
    return cells[:, (cells >= 0).any(0)]


def _renumbered(raw: RawMesh, cells: np.ndarray) -> np.ndarray:
    return np.where(cells >= 0, raw.node_index[cells], -1)


def _cell_sets(raw: RawMesh) -> dict[str, np.ndarray]:
    sets = {name: distinct(raw.cell_index[members]) for name, members in raw.groups.items()}
    return {name: cells for name, cells in sets.items() if len(cells)}


def _node_sets(raw: RawMesh) -> dict[str, np.ndarray]:
    """The file's own node sets, and the nodes of each group of boundary cells."""
    markers = {name: members[raw.dims[members] < raw.dim] for name, members in raw.groups.items()}
    sets = {name: distinct(raw.cells[members]) for name, members in markers.items() if len(members)}
    return {name: distinct(raw.node_index[nodes]) for name, nodes in {**sets, **raw.node_sets}.items()}


def _facet_sets(raw: RawMesh, mesh: Mesh) -> dict[str, np.ndarray]:
    sets = _marked_facets(raw, mesh) | {name: _listed(raw, mesh, pairs) for name, pairs in raw.facet_sets.items()}
    return {name: np.unique(facets, axis=0) for name, facets in sets.items() if len(facets)}


def _listed(raw: RawMesh, mesh: Mesh, pairs: Int[np.ndarray, "facet 2"]) -> Int[np.ndarray, "_ 2"]:
    facets = np.column_stack([raw.cell_index[pairs[:, 0]], pairs[:, 1]])
    facets = facets[facets[:, 0] >= 0]
    free = facets[:, 1] == FREE_FACES
    if not free.any():
        return facets
    return np.vstack([facets[~free], mesh.surface[np.isin(mesh.surface[:, 0], facets[free, 0])]])


def _marked_facets(raw: RawMesh, mesh: Mesh) -> dict[str, np.ndarray]:
    """For each group of boundary cells, the facets that they lie on."""
    groups = {name: members[raw.dims[members] == raw.dim - 1] for name, members in raw.groups.items()}
    groups = {name: members for name, members in groups.items() if len(members)}
    if not groups:
        return {}
    markers = distinct(np.concatenate(list(groups.values())))
    facets = _facets_under(raw, mesh, _trimmed(raw.cells[markers]))
    sets = {}
    for name, members in groups.items():
        found = facets[np.searchsorted(markers, members)]
        sets[name] = found[found[:, 0] >= 0]
        if loose := len(found) - len(sets[name]):
            message = f'{loose} of the {len(found)} cells of "{name}" lie on no solid cell, and are left out.'
            warnings.warn(f"{raw.path}: {message}", InputWarning, stacklevel=1)
    return sets


def _facets_under(
    raw: RawMesh, mesh: Mesh, markers: Int[np.ndarray, "marker cell_node"]
) -> Int[np.ndarray, "marker 2"]:
    """The facet with the nodes of each marker, or -1s. Between two cells it is one of theirs, so a load counts once."""
    nodes = _renumbered(raw, markers)
    touched = np.flatnonzero(np.isin(mesh.cells, distinct(nodes)).any(1))
    facets = mesh.facets()
    facets = facets[np.isin(facets[:, 0], touched)]
    if not len(facets):
        return np.full((len(markers), 2), -1)
    match = first_alike(stacked([mesh.facet_nodes(facets), nodes]))[len(facets) :]
    found = (match < len(facets)) & ((nodes >= 0) == (markers >= 0)).all(1)
    return np.where(found[:, None], facets[np.where(found, match, 0)], -1)
