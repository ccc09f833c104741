"""`*Initial Conditions, type=TEMPERATURE` and `*Temperature`. A slot is a node."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from jaxtyping import Float

from plasolver.io.decks.columns import Columns
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import number, padded
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import Entry, entries_of, load_curves_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.conditions import Value
from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.mesh import Mesh

# As a fraction of the range of the temperatures.
CURVED = 0.02


class Temperatures:
    """`initial` has each node's temperature at the start, which is zero unless it is given."""

    def __init__(self, deck: Deck) -> None:
        self.deck, self.initial = deck, np.zeros(len(deck.mesh.points))
        cards, read = [card for card in deck.cards if card not in deck.refusals], partial(_read_line, deck)
        self._first, self._later = (entries_of(deck, cards, own, read) for own in ("initialconditions", "temperature"))
        for entry in self._first:
            self.initial[entry.slots] = entry.values

    def bounds(self, nodes: np.ndarray) -> tuple[float, float]:
        """Bounds on the temperatures that some nodes have at any time."""
        is_among = np.zeros(len(self.initial), dtype=bool)
        is_among[nodes] = True
        values = [self.initial[nodes]]
        for entry in self._later:
            values.append(own := entry.values[is_among[entry.slots]])
            if len(own) and "amplitude" in entry.card.parameters:
                return -math.inf, math.inf
        return float(np.concatenate(values).min()), float(np.concatenate(values).max())

    def final(self) -> Float[np.ndarray, " node"] | None:
        """The temperatures at the end, if nothing before the end has a part in the answer."""
        keywords = [card.keyword for card in self.deck.cards]
        if keywords.count("step") > 1 or "plastic" in keywords or "amplitude" in keywords:
            return None
        values = self.initial.copy()
        for entry in self._later:
            values[entry.slots] = entry.values
        return values

    def rise(self, steps: Sequence[DeckStep], columns: Columns, element: str) -> list[Value] | None:
        """Values whose sum is the rise in temperature since the start."""
        if not self._later:
            return None
        nodes, entries = np.arange(len(self.initial)), []
        start = Entry(replace(self._later[0].card, parameters={}), "initial", "temperature", nodes, self.initial)
        for step in steps:
            places = {card.place for card in step.cards}
            own = [entry for entry in self._later if entry.card.place in places]
            entries.append([start, *own] if step.removes("temperature") else own)
        curves = list(load_curves_of(self.deck, "temperature", steps, entries, [start]))
        if element != "reduced" and any(_is_curved(self.deck.mesh, own.slots, own.factors) for own in curves):
            self.deck.warn(
                self._later[0].card,
                "the temperature is far from linear within some quadratic cells. Abaqus and CalculiX smooth it there, "
                "so their answers differ. Refine the mesh, or use elements with the suffix R.",
            )
        values = [columns.field(columns.column(curve), curve.slots, curve.factors) for curve in curves]
        if self.initial.any():
            values.append(columns.field(columns.constant("initial temperature", -1.0), nodes, self.initial))
        return values or None


def _is_curved(mesh: Mesh, nodes: np.ndarray, values: np.ndarray) -> bool:
    """Whether a mid-side value of some quad8 or hex20 cell is far from the mean of the two ends of its edge."""
    field = np.zeros(len(mesh.points))
    field[nodes] = values
    for element, _, cells in mesh.blocks():
        if element.reduced_rule:
            corners = 2**mesh.dim
            linear = field[cells[:, :corners]] @ ELEMENTS[mesh.dim, corners].values(element.nodes).T
            if np.abs(field[cells] - linear).max() > CURVED * np.ptp(field) + 1e-9 * np.abs(field).max():
                return True
    return False


def _read_line(deck: Deck, card: Card, fields: list[str]) -> Iterator[Entry]:
    if card.keyword == "initialconditions":
        card.required("type")
    # The further values are gradients through shells and beams.
    word, value, *_ = padded(fields, 1, 4, "a node or set, and its temperature")
    nodes = deck.nodes(word)
    nodes = nodes[deck.is_solid(nodes)]
    yield Entry(card, deck.target(word), "temperature", nodes, np.full(len(nodes), number(value)))
