"""The equations of `*Distributing`, with a weight for each node as in Abaqus and CalculiX."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.io.decks.elements import breadth_of
from plasolver.io.decks.fields import number
from plasolver.io.decks.freedoms import COMPONENTS, Freedoms
from plasolver.io.decks.vocabulary import setting
from plasolver.io.meshes.abaqus.keywords import normalised
from plasolver.mechanics.constraints import Equation
from plasolver.mechanics.selection import select_nodes
from plasolver.mechanics.surface import surface_integrals
from plasolver.mechanics.unknowns import motion_components, rigid_body_map


def mean_motion(freedoms: Freedoms, surface: str, reference: int, chosen: Sequence[int]) -> Iterator[Equation]:
    """The reference node has the rigid motion that fits the surface's best. Its translations are always coupled."""
    mesh, point, components = freedoms.deck.mesh, freedoms.names[reference], motion_components(freedoms.dim)
    nodes, weights = _weights(freedoms, surface)
    arms = mesh.points[nodes] - freedoms.deck.points[reference, : mesh.dim]
    scales = np.array([1.0 if name[0] == "u" else mesh.extent for name in components])
    motions = (rigid_body_map(arms) / scales).reshape(-1, len(components))
    weighted = motions.T * weights.repeat(mesh.dim)
    fit = np.linalg.pinv(weighted @ motions, rcond=1e-12, hermitian=True) @ weighted
    unknowns = [
        *((point, name) for name in components),
        *(([n], u) for n in nodes.tolist() for u in components[: mesh.dim]),
    ]
    for name, row in zip(components, np.hstack([fit @ motions * scales, -fit]), strict=True):
        kept = np.flatnonzero(np.abs(row) > 1e-14 * np.abs(row).max())
        if len(kept) and (name[0] == "u" or COMPONENTS.index(name) in chosen):
            yield Equation([(*unknowns[place], float(row[place])) for place in kept])


def _weights(freedoms: Freedoms, surface: str) -> tuple[Int[np.ndarray, " some"], Float[np.ndarray, " some"]]:
    """Each node's share of the area of a surface of faces. Those of a surface of nodes are equal."""
    deck, where = freedoms.deck, freedoms.columns.surface(surface)
    mesh = freedoms.columns.mesh()
    nodes = select_nodes(mesh, where)
    if where in mesh.facet_sets:
        ones = np.ones(len(mesh.points))
        return nodes, surface_integrals(mesh, mesh.facet_sets[where], ones, breadth_of(deck, 1.0))[0][nodes]
    scope, name = deck.model.root.owner(surface)
    for card in (own for own in scope.cards if own.keyword == "surface" and setting(own, "name") == normalised(name)):
        with located(card):
            if len({number([*fields, "1"][1]) for _, fields in card.rows()}) > 1:
                raise InputError("areas that differ from node to node are not supported. Use a surface of faces.")
    return nodes, np.ones(len(nodes))
