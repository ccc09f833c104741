"""The one `analysis` and the one `element` that serve all of a deck's element types."""

import re

from plasolver.errors import InputError, located
from plasolver.io.decks.deck import Deck
from plasolver.io.meshes.abaqus.keywords import Card

# The values of `element` that give each type its integration, the preferred one first.
SERVED_BY = {
    r"CP[ES]3|C3D4": ("standard", "reduced", "bbar"),
    r"CP[ES][46]|CPS4R|C3D8|C3D10": ("standard", "reduced"),
    r"CPE4R|C3D8R": ("bbar",),
    r"CP[ES]8|C3D20": ("standard",),
    r"CP[ES]8R|C3D20R": ("reduced",),
}
ONE_POINT = {
    "CPE4R": "`bbar`: 2 x 2 points and the cell's mean dilatation",
    "C3D8R": "`bbar`: 2 x 2 x 2 points and the cell's mean dilatation",
    "CPS4R": "`standard`: 2 x 2 points",
}


def analysis_of(deck: Deck) -> str | None:
    first = deck.solid_cards[0]
    for card in deck.solid_cards:
        if _type(card)[:3] != _type(first)[:3]:
            raise InputError(f"{card}: plane strain and plane stress cannot be mixed. Use only CPE or only CPS types.")
    return {"CPE": "plane_strain", "CPS": "plane_stress"}.get(_type(first)[:3])


def element_of(deck: Deck) -> str:
    choices = ["standard", "reduced", "bbar"]
    for card in deck.solid_cards:
        with located(card):
            kind = _type(card)
            choices = [choice for choice in choices if choice in _served_by(kind)]
            if not choices:
                raise InputError(
                    f"{kind} is integrated in another way than the types above it, and a problem has one way. "
                    "Use types with the suffix R throughout, or nowhere."
                )
        if kind in ONE_POINT:
            deck.warn(card, f"{kind} runs as {ONE_POINT[kind]}, in place of one point with hourglass control.")
    return choices[0]


def _served_by(kind: str) -> tuple[str, ...]:
    for pattern, choices in SERVED_BY.items():
        if re.fullmatch(pattern, kind):
            return choices
    raise InputError(f"the formulation of {kind} is not supported. Use {kind.rstrip('RHIMST')}, with the same nodes.")


def _type(card: Card) -> str:
    return card.parameters["type"].upper()
