"""Rigid bodies and couplings, which join nodes to a reference node."""

from collections.abc import Iterator, Sequence

import numpy as np

from plasolver.errors import InputError, located
from plasolver.io.decks.axes import LocalAxes
from plasolver.io.decks.distributing import mean_motion
from plasolver.io.decks.fields import directions, number, padded
from plasolver.io.decks.freedoms import COMPONENTS, FREEDOMS, Freedoms
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct
from plasolver.io.text import excerpt
from plasolver.mechanics.constraints import Constraint, Coupling, Equation
from plasolver.mechanics.selection import select_nodes


def reference_point(freedoms: Freedoms, node: int, word: str = "") -> tuple[str, list[Equation]]:
    """The point's name. If the node is one of the mesh too, also the equations that make the two move as one."""
    is_new = node not in freedoms.names
    name = freedoms.point(node, word)
    if not is_new or not freedoms.deck.is_solid(node):
        return name, []
    return name, [Equation([(name, own, 1.0), ([node], own, -1.0)]) for own in COMPONENTS[: freedoms.dim]]


def rigid_body_of(freedoms: Freedoms, card: Card) -> Iterator[Constraint]:
    deck, given = freedoms.deck, card.parameters
    parts = [deck.nodes(card.required(key)) for key in ("nset", "pinnset", "tienset") if key in given]
    if "elset" in given:
        parts.append(deck.mesh.cells[deck.cells(card.required("elset"))].ravel())
    if not parts or not len(nodes := distinct(np.concatenate(parts))):
        raise InputError("the rigid body has no nodes. Give it `nset` or `elset`.")
    if "refnode" not in given:
        if "rotnode" in given or not deck.is_solid(nodes).all():
            raise InputError("the parameter `ref node=` is missing. Add it.")
        centre = deck.mesh.points[nodes].mean(0)
        yield Coupling(nodes, freedoms.columns.reference_point("rigid body", centre))
        return
    reference = deck.node(card.required("refnode"))
    if "rotnode" in given:
        freedoms.add_rotation_node(deck.node(card.required("rotnode")), reference)
        nodes = nodes[nodes != deck.node(card.required("rotnode"))]
    yield from _following(freedoms, card, nodes, range(3))
    if "tienset" in given:
        tied = deck.nodes(given["tienset"])
        yield from _turning(freedoms, tied[~deck.is_solid(tied)], reference, range(3, FREEDOMS))


def coupling_of(freedoms: Freedoms, card: Card, below: Card | None) -> Iterator[Constraint]:
    """`below` is the next card, which gives the kind of coupling and its directions."""
    deck = freedoms.deck
    if below is None or below.keyword not in ("kinematic", "distributing"):
        raise InputError("a *Kinematic or a *Distributing must follow this card. Add one.")
    with located(below):
        ranges = [directions(*padded(fields, 1, 2, "a first and a last direction")) for _, fields in below.rows()]
    chosen, word = sorted({own for some in ranges for own in some} or range(FREEDOMS)), card.required("surface")
    if below.keyword == "kinematic":
        where = freedoms.columns.surface(word)
        yield from _following(freedoms, card, select_nodes(freedoms.columns.mesh(), where), chosen)
        return
    reference = deck.node(card.required("refnode"))
    yield from reference_point(freedoms, reference, card.required("refnode"))[1]
    if "orientation" in card.parameters:
        chosen = _oriented(freedoms, card, reference, chosen)
    yield from mean_motion(freedoms, word, reference, chosen)


def _oriented(freedoms: Freedoms, card: Card, reference: int, chosen: list[int]) -> list[int]:
    """The global directions that a distributing coupling with an orientation must join."""
    deck, loose = freedoms.deck, sorted({3, 4, 5} - set(chosen))
    if deck.is_abaqus:
        if len(loose) in (1, 2):
            raise InputError("with `orientation`, a *Distributing must couple all rotations or none. List 4 to 6.")
        return chosen
    with located(orientation := deck.named("orientation", card.required("orientation"))):
        if (axes := LocalAxes.of(orientation)).kind != "r":
            raise InputError("the orientation of a *Distributing must be rectangular. Give its loads by *Dload.")
        freedoms.orient(reference, axes, loose)
    deck.warn(card, "loads on the reference node are in the orientation's axes, as in CalculiX but not in Abaqus.")
    return list(range(FREEDOMS))


def kinematic_coupling_of(freedoms: Freedoms, card: Card) -> Iterator[Constraint]:
    for place, fields in card.rows():
        with located(place):
            word, first, last = padded(fields, 1, 3, "a node or set, and a first and a last direction")
            chosen = directions(first, last) if first else range(FREEDOMS)
            yield from _following(freedoms, card, freedoms.deck.nodes(word), chosen)


def distributing_coupling_of(freedoms: Freedoms, card: Card) -> Iterator[Equation]:
    """The reference node moves as the weighted mean of the others."""
    deck, nodes, weights = freedoms.deck, list[int](), list[float]()
    blocks = list(deck.model.blocks_of(deck.model.root.lookup("element", card.required("elset"))))
    if [(block.dim, len(rows)) for block, rows in blocks] != [(0, 1)]:
        raise InputError(f"{excerpt(card.required('elset'))} must hold one DCOUP2D or DCOUP3D element.")
    reference = int(deck.node_index[blocks[0][0].nodes[blocks[0][1][0], 0]])
    for place, fields in card.rows():
        with located(place):
            word, weight = padded(fields, 1, 2, "a node or set, and a weight")
            nodes += (own := deck.nodes(word).tolist())
            weights += [number(weight or "1")] * len(own)
    if sum(weights) <= 0:
        raise InputError("the sum of the weights is not positive. List nodes with positive weights.")
    fractions = np.array(weights) / sum(weights)
    if np.linalg.norm(fractions @ deck.points[nodes] - deck.points[reference]) > 1e-4 * deck.mesh.extent:
        deck.warn(card, "a force acts at the nodes' weighted centre, as in CalculiX. Abaqus adds its moment about it.")
    for axis in np.eye(3)[: freedoms.dim]:
        terms = (
            term for node, part in zip(nodes, fractions, strict=True) for term in freedoms.along(node, part * axis)
        )
        yield Equation([*freedoms.along(reference, -axis), *terms])


def _following(freedoms: Freedoms, card: Card, nodes: np.ndarray, chosen: Sequence[int]) -> Iterator[Constraint]:
    """In the `chosen` directions, `nodes` follow the rigid motion of the card's reference node."""
    deck, reference = freedoms.deck, freedoms.deck.node(card.required("refnode"))
    point, links = reference_point(freedoms, reference, card.required("refnode"))
    yield from links
    nodes, axes = nodes[nodes != reference], [axis for axis in chosen if axis < freedoms.dim]
    is_simple, frames = deck.is_solid(nodes), np.tile(np.eye(3), (len(nodes), 1, 1))
    if "orientation" in card.parameters and len(axes) < freedoms.dim:
        with located(orientation := deck.named("orientation", card.required("orientation"))):
            is_simple, frames = np.zeros(len(nodes), dtype=bool), freedoms.frames(LocalAxes.of(orientation), nodes)
    if axes and is_simple.any():
        yield Coupling(nodes[is_simple], point, components=[COMPONENTS[axis] for axis in axes])
    for node, frame in zip(nodes[~is_simple].tolist(), frames[~is_simple], strict=True):
        for vector in frame[axes]:
            turning = freedoms.along(reference, np.cross(deck.points[node] - deck.points[reference], vector), True)
            yield Equation([*freedoms.along(node, -vector), *freedoms.along(reference, vector), *turning])
    yield from _turning(freedoms, nodes[~deck.is_solid(nodes)], reference, chosen)


def _turning(freedoms: Freedoms, nodes: np.ndarray, reference: int, chosen: Sequence[int]) -> Iterator[Equation]:
    """Nodes outside the mesh can share the rotation too."""
    for node in nodes[nodes != reference].tolist():
        for axis in (np.eye(3)[own - 3] for own in chosen if own >= 3):
            if terms := [*freedoms.along(node, axis, True), *freedoms.along(reference, -axis, True)]:
                yield Equation(terms)
