"""`*Boundary`: prescribed displacements. A slot is an unknown, `node * dim + axis`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from plasolver.errors import InputError, suggest
from plasolver.io.decks.columns import Columns
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import number, padded
from plasolver.io.decks.steps import DeckStep, model_data
from plasolver.io.decks.timeline import Entry, entries_of, load_curves_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Displacement, Value
from plasolver.mechanics.selection import AXES, describe_node

# The axes that each type holds. Solid cells have no rotations.
TYPES = {
    **{"ENCASTRE": "xyz", "PINNED": "xyz"},
    **{"XSYMM": "x", "YSYMM": "y", "ZSYMM": "z"},
    **{"XASYMM": "yz", "YASYMM": "xz", "ZASYMM": "xy"},
}
ONE_SET = "The same unknowns must be prescribed in every step"


def supports_of(deck: Deck, steps: Sequence[DeckStep], columns: Columns) -> list[Displacement]:
    """A support for each set that the deck names, and one for all the nodes that it names by number."""
    entries = _entries(deck, steps)
    names, column_of, factor_of = [""], np.zeros(deck.mesh.points.size, dtype=int), np.zeros(deck.mesh.points.size)
    for curve in load_curves_of(deck, "boundary", steps, entries):
        column_of[curve.slots], factor_of[curve.slots] = len(names), curve.factors
        names.append(columns.column(curve))
    supports: dict[str, dict[str, Value]] = defaultdict(dict)
    for (target, quantity), slots in _by_target(entries).items():
        # Unknowns that stay at zero go with the first column, with a factor of zero.
        own = column_of[slots]
        own = np.where(own > 0, own, own[np.argmax(own > 0)])
        for column in distinct(own):
            part = slots[own == column]
            nodes = part // deck.mesh.dim
            supports[columns.node_set(target, nodes)][quantity] = columns.value(names[column], nodes, factor_of[part])
    return [Displacement(where, **values) for where, values in supports.items()]


def _by_target(entries: Sequence[list[Entry]]) -> dict[tuple[str, str], np.ndarray]:
    parts, spellings = defaultdict(list), dict[str, str]()
    for entry in (entry for some in entries for entry in some if len(entry.slots)):
        parts[spellings.setdefault(entry.target.casefold(), entry.target), entry.quantity].append(entry.slots)
    return {key: distinct(np.concatenate(slots)) for key, slots in parts.items()}


def _entries(deck: Deck, steps: Sequence[DeckStep]) -> list[list[Entry]]:
    """The entries of each step. Those before the first step belong to it, unless it has `op=NEW`."""
    initial, *entries = (
        entries_of(cards, "boundary", partial(_read_line, deck))
        for cards in (model_data(deck), *(step.cards for step in steps))
    )
    for some in (initial, *entries):
        _warn_of_conflicts(deck, some)
    if steps[0].renewal("boundary") is None:
        entries[0] = initial + entries[0]
    fixed = _marked(deck, entries[0])
    for step, own in zip(steps[1:], entries[1:], strict=True):
        _check_same_unknowns(deck, fixed, step, own)
    return entries


def _read_line(deck: Deck, card: Card, fields: list[str]) -> Iterator[Entry]:
    word, first, last, magnitude = padded(fields, 2, 4, "a node or set, the first and last direction, and a value")
    axes, value = _axes(first, last), number(magnitude)
    if value and (first.upper() in TYPES or min(axes) >= deck.mesh.dim):
        raise InputError(f"only the directions 1 to {deck.mesh.dim}, by number, can take a value. Correct the line.")
    nodes = deck.nodes(word)
    if value and not (nodes >= 0).any():
        raise InputError(f"{excerpt(word)} has no node of a solid element, so it moves nothing. Name other nodes.")
    for axis in (axis for axis in axes if axis < deck.mesh.dim):
        slots = nodes[nodes >= 0] * deck.mesh.dim + axis
        yield Entry(card, deck.target(word), f"u{AXES[axis]}", slots, np.full(len(slots), value))


def _axes(first: str, last: str) -> Sequence[int]:
    if first.upper() in TYPES and not last:
        return [AXES.index(axis) for axis in TYPES[first.upper()]]
    if first[:1].isalpha():
        raise InputError(f"give a direction, or a type with nothing after it. {suggest(first, TYPES, 'Types')}")
    low, high = number(first), number(last) or number(first)
    if low not in range(1, 7) or high not in range(int(low), 7):
        raise InputError("give a first and a last direction from 1 to 6, in that order, and only then the value.")
    return range(int(low) - 1, int(high))


def _marked(deck: Deck, entries: Sequence[Entry]) -> np.ndarray:
    marks = np.zeros(deck.mesh.points.size, dtype=bool)
    for entry in entries:
        marks[entry.slots] = True
    return marks


def _check_same_unknowns(deck: Deck, fixed: np.ndarray, step: DeckStep, entries: Sequence[Entry]) -> None:
    for entry in entries:
        if len(added := entry.slots[~fixed[entry.slots]]):
            unknown = _describe(deck, added[0])
            raise InputError(f"{entry.card}: {unknown} is free in the first step. {ONE_SET}: prescribe it there too.")
    if (renewal := step.renewal("boundary")) and (released := fixed & ~_marked(deck, entries)).any():
        unknown = _describe(deck, int(released.argmax()))
        raise InputError(f"{renewal}: `op=NEW` releases {unknown}. {ONE_SET}: list it again, or load it by a force.")


def _warn_of_conflicts(deck: Deck, entries: Sequence[Entry]) -> None:
    values, amplitudes = np.full(deck.mesh.points.size, np.nan), np.zeros(deck.mesh.points.size, dtype=int)
    numbers: dict[str, int] = {}
    for entry in entries:
        amplitude = numbers.setdefault(entry.card.parameters.get("amplitude", "").casefold(), len(numbers))
        before = values[entry.slots]
        differs = (before != entry.values) | ((before != 0) & (amplitudes[entry.slots] != amplitude))
        if (differs & ~np.isnan(before)).any():
            deck.warn(entry.card, "an unknown is given two different values in one step. The later one is used.")
        values[entry.slots], amplitudes[entry.slots] = entry.values, amplitude


def _describe(deck: Deck, slot: int) -> str:
    node, axis = divmod(slot, deck.mesh.dim)
    return f"u{AXES[axis]} of {describe_node(deck.mesh, node)}"
