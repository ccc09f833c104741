"""`*Material` and the property cards below it."""

import math
from collections.abc import Callable
from itertools import dropwhile, takewhile
from typing import Any

import numpy as np

from plasolver.errors import InputError
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import table
from plasolver.io.decks.plasticity import plasticity_of
from plasolver.io.decks.tables import Bounds, VariesError, constants
from plasolver.io.decks.temperatures import Temperatures
from plasolver.io.decks.thermoelasticity import elastic_fields, expansion_fields
from plasolver.io.decks.vocabulary import IDLE_PROPERTIES, PROPERTIES
from plasolver.io.meshes.abaqus.keywords import Card


def check_properties_have_owners(deck: Deck) -> None:
    for above, card in zip([None, *deck.cards], deck.cards, strict=False):
        is_owned = above is not None and (above.keyword in ("material", *PROPERTIES) or above in deck.refusals)
        if card.keyword in PROPERTIES and not is_owned:
            deck.refusals.add("this belongs to no material. Move it up to the other cards of its *Material.", card)


def material_of(deck: Deck, heading: Card, temperatures: Temperatures, nodes: np.ndarray) -> dict[str, Any]:
    """The arguments of the `Material` under the card `heading`, which has these nodes, and its `density` if it has one.

    A value that varies with temperature is a node field. If a card is refused, the result is not to be used.
    """
    cards, bounds, keywords = _properties(deck, heading), temperatures.bounds(nodes), {c.keyword for c in deck.cards}
    stated: dict[str, Any] = {"E": math.nan, "nu": math.nan}
    if "plastic" not in cards:
        stated["yield_stress"] = math.inf
    readers: dict[str, Callable[[Card], dict[str, Any]]] = {
        "elastic": lambda card: _elastic(card, bounds),
        "plastic": lambda card: plasticity_of(deck, card, cards.get("cyclichardening"), bounds),
    }
    if "dload" in keywords:
        readers["density"] = lambda card: {"density": constants(card, 1, bounds, "the mass per volume")[0]}
    if "temperature" in keywords:
        readers["expansion"] = lambda card: {"expansion": constants(card, 1, bounds, "the coefficient")[0]}
    for keyword, card in cards.items():
        if keyword in readers and card not in deck.refusals:
            with deck.refusals.at(card):
                try:
                    stated |= readers[keyword](card)
                except VariesError:
                    if keyword not in ("elastic", "expansion") or (final := temperatures.final()) is None:
                        raise
                    is_elastic, initial = keyword == "elastic", temperatures.initial
                    stated |= elastic_fields(card, final) if is_elastic else expansion_fields(card, initial, final)
    if "cyclichardening" in cards and "plastic" not in cards:
        deck.refusals.add("this needs a `*Plastic, hardening=COMBINED`. Add one.", cards["cyclichardening"])
    if "elastic" not in cards and not any(card in deck.refusals for card in cards.values()):
        deck.refusals.add("the material has no *Elastic. Add it, with Young's modulus and Poisson's ratio.", heading)
    return stated


def _properties(deck: Deck, heading: Card) -> dict[str, Card]:
    cards: dict[str, Card] = {}
    _, *below = dropwhile(lambda card: card is not heading, deck.cards)
    for card in takewhile(lambda card: card.keyword in PROPERTIES or card in deck.refusals, below):
        is_read = card.keyword not in IDLE_PROPERTIES and card not in deck.refusals
        if cards.setdefault(card.keyword, card) is not card and is_read:
            deck.refusals.add("the material has this card twice. Remove one.", card)
    return cards


def _elastic(card: Card, bounds: Bounds) -> dict[str, Any]:
    expected = "Young's modulus and Poisson's ratio"
    (*_, temperature), *others = table(card, 1, 3, expected)
    if temperature and not others and next(card.rows())[1][1] == "0":
        raise InputError("Poisson's ratio seems to have a decimal comma. Write it with a point, as 0.3 or 0.0.")
    E, nu = constants(card, 2, bounds, expected)
    if E <= 0 or not -1 < nu < 0.5:
        raise InputError(f"E is {E:g} and nu is {nu:g}. Give a positive E, and then a nu above -1 and below 0.5.")
    return {"E": E, "nu": nu}
