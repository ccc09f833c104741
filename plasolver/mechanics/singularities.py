"""Places at which the exact stress or strain is infinite, so that a peak there grows as the mesh is refined."""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from plasolver.mechanics.conditions import Force
from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import select_nodes
from plasolver.mechanics.surface import facet_normals
from plasolver.mechanics.unknowns import Unknowns

# Facets that turn by less than this, in degrees, are taken for a curved surface.
CORNER = 40
# A support whose surface goes on, or turns away by less than this, acts like the tip of a crack.
OPEN_CORNER = 65
# A point force counts if it is at least this fraction of the largest nodal force.
NOTABLE_FORCE = 0.05
# A support with less than this fraction has been released, or has nothing to carry.
IDLE_FORCE = 1e-4
# This singularity is weak, and nearly every model has it.
CLAMPED_CORNER = "the corner of a clamp"


class _Facet(NamedTuple):
    """A surface facet at a node: its nodes, and there its outward normal and the direction to its centre."""

    nodes: np.ndarray
    normal: np.ndarray
    inward: np.ndarray


def singularity(problem: Problem, node: int, cells: np.ndarray, force_share: np.ndarray) -> str | None:
    """What makes `node` singular, if anything does.

    `cells` are those that touch it. `force_share` is its internal force on each axis, over the largest of any node.
    """
    fixed, facets = problem.loading.fixed, _surface_at(problem.mesh, node, cells)
    is_acting = force_share.max() > IDLE_FORCE
    held, notable = [fixed[facet.nodes].all(0) & is_acting for facet in facets], force_share > NOTABLE_FORCE
    places = [own.where for own in problem.boundary if isinstance(own, Force)]
    is_point = Unknowns(problem.mesh, problem.reference_points).point
    forced = [select_nodes(problem.mesh, where) for where in places if not is_point(where)]
    loaded = np.concatenate([np.empty(0, int), *forced])
    patches = [facet.nodes for facet in facets] or [own[own >= 0] for own in problem.mesh.cells[cells]]
    if notable.any() and node in loaded and not any(np.isin(nodes, loaded).all() for nodes in patches):
        return "a point load"
    if (notable & fixed[node] & ~np.any(held, axis=0)).any():
        return "a point support"
    found = None
    for (first, first_held), (second, second_held) in combinations(zip(facets, held, strict=True), 2):
        turn = np.degrees(np.arccos(np.clip(first.normal @ second.normal, -1, 1)))
        if turn > CORNER and min(first.normal @ second.inward, second.normal @ first.inward) > -1e-6:
            return "a re-entrant corner"
        if first_held.any() != second_held.any():
            if turn < OPEN_CORNER:
                found = "the edge of a support"
            elif (first_held | second_held).all():
                found = found or CLAMPED_CORNER
    return found


def _surface_at(mesh: Mesh, node: int, cells: np.ndarray) -> list[_Facet]:
    faces = [mesh.cells[cell, list(face)] for cell in cells for face in ELEMENTS[mesh.dim, mesh.sizes[cell]].faces]
    counts, facets = Counter(frozenset(nodes.tolist()) for nodes in faces), []
    for nodes in faces:
        if node in nodes and counts[frozenset(nodes.tolist())] == 1:
            element, points = ELEMENTS[mesh.dim - 1, len(nodes)], mesh.points[nodes]
            normal = facet_normals(element, element.nodes[nodes == node][:1], points[None])[0, 0]
            if not normal.any():  # a collapsed face, or the tip of a quarter-point cell
                continue
            inward = points.mean(0) - mesh.points[node]
            facets.append(_Facet(nodes, normal / np.linalg.norm(normal), inward / (np.linalg.norm(inward) or 1)))
    return facets
