"""`*Cload`, `*Dload` and `*Dsload`, as forces on the nodes."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from plasolver.errors import InputError
from plasolver.io.decks.columns import Columns
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import number, padded
from plasolver.io.decks.nodal_forces import BODY, CELL_SLOTS, GRAVITY, distributed_forces, point_forces
from plasolver.io.decks.overlaps import warn_of_overlaps
from plasolver.io.decks.sections import Sections
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import Entry, entries_of, load_curves_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Force
from plasolver.mechanics.selection import AXES


def loads_of(
    deck: Deck, steps: Sequence[DeckStep], sections: Sections, element: str, columns: Columns
) -> Iterator[Force]:
    """A force for each group of loads that vary together."""
    distributed = partial(distributed_forces, deck.mesh, sections.thickness, element == "reduced")
    points = [entries_of(step.cards, "cload", partial(_point_load, deck)) for step in steps]
    cells = [entries_of(step.cards, "dload", partial(_element_load, deck, sections)) for step in steps]
    surfaces = [entries_of(step.cards, "dsload", partial(_surface_load, deck)) for step in steps]
    warn_of_overlaps(deck, steps, points)
    warn_of_overlaps(deck, steps, [some + more for some, more in zip(cells, surfaces, strict=True)])
    for keyword, entries, forces_of in (
        ("cload", points, partial(point_forces, deck.mesh)),
        ("dload", cells, distributed),
        ("dsload", surfaces, distributed),
    ):
        for curve in load_curves_of(deck, keyword, steps, entries):
            forces = forces_of(curve.slots, curve.factors)
            if len(nodes := np.flatnonzero(forces.any(1))):
                column = columns.column(curve)
                yield Force(nodes, [columns.value(column, nodes, factors) for factors in forces[nodes].T])


def _point_load(deck: Deck, card: Card, fields: list[str]) -> Iterator[Entry]:
    word, direction, magnitude = padded(fields, 2, 3, "a node or set, a direction and a force")
    nodes, axis, value = deck.nodes(word), number(direction) - 1, number(magnitude)
    if axis not in range(6) or (value and axis >= deck.mesh.dim):
        raise InputError(
            f"a force has a direction from 1 to {deck.mesh.dim}; solids take no moments. Correct the line."
        )
    if value and (not len(nodes) or (nodes < 0).any()):
        raise InputError(f"{excerpt(word)} is empty, or has a node of no solid element. Load only nodes of the body.")
    if axis < deck.mesh.dim:
        slots = nodes[nodes >= 0] * deck.mesh.dim + int(axis)
        yield Entry(card, deck.target(word), f"F{AXES[int(axis)]}", slots, np.full(len(slots), value))


def _surface_load(deck: Deck, card: Card, fields: list[str]) -> Iterator[Entry]:
    if _label(fields) != "P":
        raise InputError(f"the load type {excerpt(_label(fields))} is not supported. Use P, a uniform pressure.")
    word, _, magnitude = padded(fields, 2, 3, "a surface, P and the pressure")
    yield _pressure(card, word, deck.surface(word), magnitude)


def _element_load(deck: Deck, sections: Sections, card: Card, fields: list[str]) -> Iterator[Entry]:
    label = _label(fields)
    if label == "P":
        yield from _surface_load(deck, card, fields)
    elif re.fullmatch("P[1-6]", label):
        word, _, magnitude = padded(fields, 2, 3, "an element or set, the face and the pressure")
        yield _pressure(card, deck.target(word), deck.faces(word, int(label[1])), magnitude)
    elif label in ("BX", "BY", "BZ")[: deck.mesh.dim]:
        word, _, magnitude = padded(fields, 2, 3, "an element or set, the type and the force per volume")
        slots = _cells(deck, word) * CELL_SLOTS + BODY + AXES.index(label[1].lower())
        yield Entry(card, deck.target(word), label, slots, np.full(len(slots), number(magnitude)))
    elif label == "GRAV":
        yield _weight(deck, sections, card, fields)
    else:
        known = ", ".join(("P1 to P6", "GRAV", "BX", "BY", "BZ")[: 2 + deck.mesh.dim])
        raise InputError(f"the load type {excerpt(label)} is not supported. Use one of: {known}.")


def _pressure(card: Card, target: str, facets: np.ndarray, magnitude: str) -> Entry:
    return Entry(card, target, "pressure", facets @ [CELL_SLOTS, 1], np.full(len(facets), number(magnitude)))


def _weight(deck: Deck, sections: Sections, card: Card, fields: list[str]) -> Entry:
    word, _, magnitude, *components = padded(fields, 4, 6, "an element set, GRAV, the acceleration and its direction")
    cells, direction, dim = _cells(deck, word), np.array([number(field) for field in components]), deck.mesh.dim
    if not np.linalg.norm(direction) or direction[dim:].any():
        raise InputError(f"the direction of gravity is zero, or leaves the model's {dim} axes. Correct it.")
    if len(weightless := cells[np.isnan(sections.density[cells])]):
        raise InputError(f"the material of {deck.mesh.name_cells(weightless)} has no *Density. Add it.")
    values = np.outer(sections.density[cells], number(magnitude) * direction[:dim] / np.linalg.norm(direction))
    slots = cells[:, None] * CELL_SLOTS + GRAVITY + np.arange(dim)
    return Entry(card, deck.target(word), "weight", slots.ravel(), values.ravel())


def _cells(deck: Deck, word: str) -> np.ndarray:
    """A body load that names no set acts on the whole model."""
    return deck.cells(word) if word else np.arange(len(deck.mesh.cells))


def _label(fields: list[str]) -> str:
    return fields[1].upper() if len(fields) > 1 else ""
