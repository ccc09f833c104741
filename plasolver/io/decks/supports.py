"""`*Boundary`: prescribed displacements and rotations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from plasolver.errors import InputError, suggest
from plasolver.io.decks.fields import directions, number, padded
from plasolver.io.decks.freedoms import COMPONENTS, FREEDOMS, Freedoms, Slots
from plasolver.io.decks.schedules import schedules_of, timings_of
from plasolver.io.decks.steps import DeckStep, model_data
from plasolver.io.decks.timeline import Entry, entries_of, load_curves_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Displacement, Value
from plasolver.mechanics.constraints import Equation

# The directions that each type holds.
TYPES = {
    **{"ENCASTRE": "123456", "PINNED": "123"},
    **{"XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}
Support = Displacement | Equation


def support_entries(freedoms: Freedoms, steps: Sequence[DeckStep]) -> list[list[Entry]]:
    """The entries of each step. Those before the first step belong to it, unless it has `op=NEW`."""
    initial, *entries = (
        entries_of(freedoms.deck, cards, "boundary", partial(_read_line, freedoms))
        for cards in (model_data(freedoms.deck), *(step.cards for step in steps))
    )
    for some in (initial, *entries):
        _warn_of_conflicts(freedoms, some)
    if not steps[0].removes("boundary"):
        entries[0] = initial + entries[0]
    return entries


def supports_of(
    freedoms: Freedoms, steps: Sequence[DeckStep], entries: Sequence[list[Entry]]
) -> list[tuple[Card, Support]]:
    """A support for each set that the deck names, and one for all the nodes that it names by number.

    A set is split where its nodes differ in the history of their values, or in the steps in which they are held.
    """
    columns, targets = freedoms.columns, _by_target(entries)
    if not targets:
        return []
    names, column_of, factor_of = [""], np.zeros(freedoms.size, dtype=int), np.zeros(freedoms.size)
    for curve in load_curves_of(freedoms.deck, "boundary", steps, entries):
        column_of[curve.slots], factor_of[curve.slots] = len(names), curve.factors
        names.append(columns.column(curve))
    held = distinct(np.concatenate([slots for _, slots in targets]))
    schedules, schedule_of = schedules_of(held, steps, entries)
    supports: dict[Any, tuple[Card, dict[str, Any]]] = {}
    equations: list[tuple[Card, Support]] = []
    for entry, slots in targets:
        # Unknowns that stay at zero go with the first column, with a factor of zero.
        own = column_of[slots]
        own = np.where(own > 0, own, own[np.argmax(own > 0)])
        alone = np.where(freedoms.are_nodal(slots), -1, slots)
        keys = np.stack([own, schedule_of[np.searchsorted(held, slots)], freedoms.are_local(slots), alone])
        kinds, which = np.unique(keys, axis=1, return_inverse=True)
        for index, (column, schedule, is_local, _) in enumerate(kinds.T):
            part = slots[which.ravel() == index]
            value = columns.value(names[column], part // FREEDOMS, factor_of[part])
            for timing in timings_of(schedules[schedule], steps, columns):
                if is_local and part[0] % FREEDOMS >= 3:
                    if timing:
                        raise InputError(f"{entry.card}: a rotation in local axes must be held in all steps or none.")
                    equations.append((entry.card, Equation(freedoms.terms(int(part[0]), 1.0), value)))
                    continue
                stated = _arguments(freedoms, entry.target, part, value)
                key = (stated["where"], is_local and 1 + part[0] % FREEDOMS, *timing.items())
                supports.setdefault(key, (entry.card, dict(timing)))[1].update(stated)
    return [*((card, Displacement(**stated)) for card, stated in supports.values()), *equations]


def _arguments(freedoms: Freedoms, target: str, slots: Slots, value: Value) -> dict[str, Any]:
    """The arguments of a `Displacement` for one direction of some nodes of the mesh, or of a reference point."""
    nodes, is_nodal = slots // FREEDOMS, freedoms.are_nodal(slots)[0]
    where = freedoms.columns.node_set(target, nodes) if is_nodal else freedoms.names[nodes[0]]
    if not freedoms.are_local(slots)[0]:
        return {"where": where, COMPONENTS[slots[0] % FREEDOMS]: value}
    vectors = freedoms.directions(slots)[:, : freedoms.dim]
    return {"where": where, "normal": value, "direction": vectors if is_nodal else vectors[0]}


def _by_target(entries: Sequence[list[Entry]]) -> list[tuple[Entry, Slots]]:
    """For each target and direction, its first entry and all its slots."""
    groups = defaultdict(list)
    for entry in (entry for some in entries for entry in some if len(entry.slots)):
        groups[entry.target.casefold(), entry.quantity].append(entry)
    return [(own[0], distinct(np.concatenate([entry.slots for entry in own]))) for own in groups.values()]


def _read_line(freedoms: Freedoms, card: Card, fields: list[str]) -> Iterator[Entry]:
    word, first, last, magnitude = padded(fields, 2, 4, "a node or set, the first and last direction, and a value")
    deck, chosen, value = freedoms.deck, _directions(first, last), number(magnitude)
    if "fixed" in card.parameters:
        if "amplitude" in card.parameters:
            raise InputError("`fixed` holds nodes where they are, so it takes no amplitude. Remove one of the two.")
        value = 0.0
    nodes = deck.nodes(word)
    slots = {own: freedoms.slots(nodes, own) for own in chosen}
    slots = {own: some[freedoms.exist(some)] for own, some in slots.items()}
    if value and (first.upper() in TYPES or not any(map(len, slots.values()))):
        if first.upper() in TYPES or deck.is_solid(nodes).any():
            raise InputError(f"only the directions 1 to {freedoms.dim}, by number, can take a value. Correct the line.")
        raise InputError(f"{excerpt(word)} has no node of an element or a constraint, so it moves nothing.")
    for own, some in slots.items():
        yield Entry(card, deck.target(word), COMPONENTS[own], some, np.full(len(some), value))


def _directions(first: str, last: str) -> Sequence[int]:
    if first.upper() in TYPES and not last:
        return [int(digit) - 1 for digit in TYPES[first.upper()]]
    if first[:1].isalpha():
        raise InputError(f"give a direction, or a type with nothing after it. {suggest(first, TYPES, 'Types')}")
    return directions(first, last)


def _warn_of_conflicts(freedoms: Freedoms, entries: Sequence[Entry]) -> None:
    values, amplitudes = np.full(freedoms.size, np.nan), np.zeros(freedoms.size, dtype=int)
    numbers: dict[str, int] = {}
    for entry in entries:
        amplitude = numbers.setdefault(entry.card.parameters.get("amplitude", "").casefold(), len(numbers))
        before = values[entry.slots]
        differs = (before != entry.values) | ((before != 0) & (amplitudes[entry.slots] != amplitude))
        if (differs & ~np.isnan(before)).any():
            message = "an unknown is given two different values in one step. The later one is used."
            freedoms.deck.warn(entry.card, message)
        values[entry.slots], amplitudes[entry.slots] = entry.values, amplitude
