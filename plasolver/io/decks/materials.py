"""`*Material` and the property cards below it."""

import math
from itertools import dropwhile, takewhile
from typing import Any

import numpy as np

from plasolver.errors import InputError, located
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import table
from plasolver.io.decks.vocabulary import IDLE_PROPERTIES, OTHER_PROPERTIES, PROPERTIES, check_parameters, setting
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.materials.hardening import Tabulated
from plasolver.mechanics.material import Material

ONE_TEMPERATURE = "values that depend on temperature are not supported. Keep those of one temperature."


def check_properties_have_owners(deck: Deck) -> None:
    for above, card in zip([None, *deck.cards], deck.cards, strict=False):
        if card.keyword in PROPERTIES and (above is None or above.keyword not in ("material", *PROPERTIES)):
            raise InputError(f"{card}: this belongs to no material. Move it up to the other cards of its *Material.")


def material_of(deck: Deck, heading: Card) -> tuple[Material, float]:
    """The material under the card `heading`, and its density, which is NaN if none is given."""
    stated: dict[str, Any] = {}
    readers, seen = {"elastic": _elastic, "plastic": _plastic, "density": _density}, set()
    _, *below = dropwhile(lambda card: card is not heading, deck.cards)
    for card in takewhile(lambda card: card.keyword in PROPERTIES, below):
        with located(card):
            if card.keyword in OTHER_PROPERTIES:
                raise InputError("this material model is not supported. Use *Elastic and *Plastic alone.")
            if card.keyword in seen:
                raise InputError("the material has this card twice. Remove one.")
            if card.keyword not in IDLE_PROPERTIES:
                check_parameters(card)
                stated |= readers[card.keyword](card)
                seen.add(card.keyword)
    if "elastic" not in seen:
        raise InputError(f"{heading}: the material has no *Elastic. Add it, with Young's modulus and Poisson's ratio.")
    if "plastic" not in seen:
        stated["yield_stress"] = math.inf
    density = stated.pop("density", math.nan)
    return Material(**stated), density


def _elastic(card: Card) -> dict[str, Any]:
    (E, nu, temperature), *others = table(card, 1, 3, "Young's modulus and Poisson's ratio")
    if others:
        raise InputError(ONE_TEMPERATURE)
    if temperature and next(card.rows())[1][1] == "0":
        raise InputError("Poisson's ratio seems to have a decimal comma. Write it with a point, as 0.3 or 0.0.")
    if E <= 0 or not -1 < nu < 0.5:
        raise InputError(f"E is {E:g} and nu is {nu:g}. Give a positive E, and then a nu above -1 and below 0.5.")
    return {"E": E, "nu": nu}


def _plastic(card: Card) -> dict[str, Any]:
    stress, strain, temperature = np.array(table(card, 1, 3, "a yield stress and a plastic strain")).T
    if np.ptp(temperature):
        raise InputError(ONE_TEMPERATURE)
    if strain[0] != 0 or stress[0] <= 0:
        raise InputError(
            "the first line is not at first yield. Give a positive stress there, and a plastic strain of 0."
        )
    law = Tabulated(tuple(zip(strain, stress, strict=True)))
    slopes = [slope for _, _, slope in law.segments]
    if not any(slopes):
        return {"yield_stress": float(stress[0])}
    if setting(card, "hardening") != "kinematic":
        return {"hardening": law}
    if np.ptp(slopes) > 1e-9 * max(slopes):
        raise InputError("nonlinear kinematic hardening is not supported. Give two lines, whose slope is the modulus.")
    return {"yield_stress": float(stress[0]), "C": slopes[0]}


def _density(card: Card) -> dict[str, Any]:
    (density, _), *others = table(card, 1, 2, "the mass per volume")
    if others:
        raise InputError(ONE_TEMPERATURE)
    return {"density": density}
