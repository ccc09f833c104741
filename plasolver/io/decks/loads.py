"""`*Cload`, `*Dload` and `*Dsload`, as forces on the nodes, and forces and moments on reference points."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from plasolver.errors import InputError
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.elements import breadth_of
from plasolver.io.decks.fields import number, padded
from plasolver.io.decks.freedoms import FREEDOMS, Freedoms
from plasolver.io.decks.nodal_forces import BODY, CELL_SLOTS, GRAVITY, SPIN, distributed_forces
from plasolver.io.decks.overlaps import warn_of_overlaps
from plasolver.io.decks.sections import Sections
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import Entry, LoadCurve, entries_of, load_curves_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Force, Moment

QUANTITIES = ("Fx", "Fy", "Fz", "Mx", "My", "Mz")


def load_entries(
    freedoms: Freedoms, steps: Sequence[DeckStep], sections: Sections, analysis: str | None
) -> dict[str, list[list[Entry]]]:
    """For each keyword, the entries of each step."""
    deck = freedoms.deck
    distributed = partial(_distributed_load, deck, sections, analysis == "axisymmetric")
    readers = {"cload": partial(_point_load, freedoms), "dload": distributed, "dsload": distributed}
    return {key: [entries_of(deck, step.cards, key, read) for step in steps] for key, read in readers.items()}


def loads_of(
    freedoms: Freedoms,
    steps: Sequence[DeckStep],
    entries: Mapping[str, Sequence[list[Entry]]],
    thickness: float,
    element: str,
) -> Iterator[Force | Moment]:
    """A force for each group of loads that vary together."""
    deck, mesh = freedoms.deck, freedoms.deck.mesh
    breadth = breadth_of(deck, thickness)
    warn_of_overlaps(deck, steps, entries["cload"])
    warn_of_overlaps(deck, steps, [a + b for a, b in zip(entries["dload"], entries["dsload"], strict=True)])
    for keyword, own in entries.items():
        for curve in load_curves_of(deck, keyword, steps, own):
            loads = np.zeros((len(deck.points), 2, 3))
            if keyword == "cload":
                vectors = curve.factors[:, None] * freedoms.directions(curve.slots)
                np.add.at(loads.reshape(-1, 3), curve.slots // 3, vectors)
            else:
                forces = distributed_forces(mesh, breadth, element == "reduced", curve.slots, curve.factors)
                loads[: len(forces), 0, : mesh.dim] = forces
            yield from _conditions(freedoms, curve, loads[:, 0, : mesh.dim], loads[:, 1, 2 * (mesh.dim == 2) :])


def _conditions(
    freedoms: Freedoms, curve: LoadCurve, forces: np.ndarray, moments: np.ndarray
) -> Iterator[Force | Moment]:
    if not forces.any() and not moments.any():
        return
    columns, loaded = freedoms.columns, np.flatnonzero(forces.any(1))
    column, is_solid = columns.column(curve), freedoms.deck.is_solid(loaded)
    if len(nodes := loaded[is_solid]):
        yield Force(nodes, [columns.value(column, nodes, factors) for factors in forces[nodes].T])
    for node in loaded[~is_solid]:
        yield Force(freedoms.names[node], [columns.multiple(column, factor) for factor in forces[node]])
    for node in np.flatnonzero(moments.any(1)).tolist():
        yield Moment(freedoms.names[node], [columns.multiple(column, factor) for factor in moments[node]])


def _point_load(freedoms: Freedoms, card: Card, fields: list[str]) -> Iterator[Entry]:
    word, direction, magnitude = padded(fields, 2, 3, "a node or set, a direction and a force")
    deck, freedom, value = freedoms.deck, number(direction) - 1, number(magnitude)
    nodes = deck.nodes(word)
    slots = freedoms.slots(nodes, int(freedom) if freedom in range(FREEDOMS) else 0)
    exist = freedoms.exist(slots)
    if freedom not in range(FREEDOMS) or (value and freedom >= freedoms.dim and not exist.all()):
        raise InputError(
            f"a force has a direction from 1 to {freedoms.dim}; solids take no moments. Correct the line, or put the "
            "moment on the reference node of a *Coupling."
        )
    if value and not (len(nodes) and exist.all()):
        raise InputError(f"{excerpt(word)} is empty, or has a node of no solid element and no constraint. Name others.")
    yield Entry(card, deck.target(word), QUANTITIES[int(freedom)], slots[exist], np.full(exist.sum(), value))


def _distributed_load(
    deck: Deck, sections: Sections, is_revolved: bool, card: Card, fields: list[str]
) -> Iterator[Entry]:
    label, labels = fields[1].upper(), ("BR", "BZ") if is_revolved else ("BX", "BY", "BZ")[: deck.mesh.dim]
    if is_revolved and label in ("BX", "BY"):
        labels = ("BX", "BY")
    if label == "P":
        word, _, magnitude = padded(fields, 2, 3, "a surface, P and the pressure")
        yield _pressure(card, word, deck.surface(word), magnitude)
    elif re.fullmatch("P[1-6]", label):
        word, _, magnitude = padded(fields, 2, 3, "an element or set, the face and the pressure")
        yield _pressure(card, deck.target(word), deck.faces(word, int(label[1])), magnitude)
    elif label in labels:
        word, _, magnitude = padded(fields, 2, 3, "an element or set, the type and the force per volume")
        slots = _cells(deck, word) * CELL_SLOTS + BODY + labels.index(label)
        yield Entry(card, deck.target(word), label, slots, np.full(len(slots), number(magnitude)))
    elif label == "GRAV":
        yield _inertial(deck, sections, card, fields[0], "weight", GRAVITY, _gravity(deck, is_revolved, fields))
    elif label in ("CENTRIF", "CENT"):
        own = sections if label == "CENTRIF" else None
        yield _inertial(deck, own, card, fields[0], "spin", SPIN, _spin(deck, is_revolved, fields))
    else:
        raise InputError(f"this model has no direction for {excerpt(label)}. Use {' or '.join(labels)}.")


def _pressure(card: Card, target: str, facets: np.ndarray, magnitude: str) -> Entry:
    return Entry(card, target, "pressure", facets @ [CELL_SLOTS, 1], np.full(len(facets), number(magnitude)))


def _gravity(deck: Deck, is_revolved: bool, fields: list[str]) -> np.ndarray:
    _, _, magnitude, *components = padded(fields, 4, 6, "an element set, GRAV, the acceleration and its direction")
    direction, dim = np.array([number(field) for field in components]), deck.mesh.dim
    if not np.linalg.norm(direction) or direction[dim:].any():
        raise InputError(f"the direction of gravity is zero, or leaves the model's {dim} axes. Correct it.")
    if is_revolved and direction[0]:
        raise InputError("gravity must act along the axis of an axisymmetric body, which is y. Correct it.")
    return number(magnitude) * direction[:dim] / np.linalg.norm(direction)


def _spin(deck: Deck, is_revolved: bool, fields: list[str]) -> np.ndarray:
    """The acceleration is linear in the position. These are its coefficients, in the order of the slots."""
    expected = "an element set, the type, the square of the speed, a point of the axis and its direction"
    magnitude, *values = map(number, padded(fields, 3, 9, expected)[2:])
    origin, axis = np.reshape(values, (2, 3))
    axis = np.eye(3)[1] if is_revolved and not axis.any() else axis
    if not np.linalg.norm(axis):
        raise InputError(f"the axis has no direction. Give {expected}.")
    if is_revolved and (axis[[0, 2]].any() or origin[[0, 2]].any()):
        raise InputError("an axisymmetric body spins about the y axis. Correct the point and the direction.")
    if deck.mesh.dim == 2 and axis[:2].any() and (axis[2] or origin[2]):
        raise InputError("the axis of a plane body is parallel to z, or lies in its plane. Another would bend it.")
    projector = np.eye(3) - np.outer(axis, axis) / (axis @ axis)
    return magnitude * np.column_stack([projector, -projector @ origin])[: deck.mesh.dim].ravel()


def _inertial(
    deck: Deck, sections: Sections | None, card: Card, word: str, quantity: str, first: int, values: np.ndarray
) -> Entry:
    """`values` times the density, in the slots of each cell from `first` on. Without `sections` they include it."""
    cells = _cells(deck, word)
    density = sections.density[cells] if sections else np.ones(len(cells))
    if len(weightless := cells[np.isnan(density)]):
        raise InputError(f"the material of {deck.mesh.name_cells(weightless)} has no *Density. Add it.")
    slots = cells[:, None] * CELL_SLOTS + first + np.arange(len(values))
    return Entry(card, deck.target(word), quantity, slots.ravel(), np.outer(density, values).ravel())


def _cells(deck: Deck, word: str) -> np.ndarray:
    """A body load that names no set acts on the whole model."""
    return deck.cells(word) if word else np.arange(len(deck.mesh.cells))
