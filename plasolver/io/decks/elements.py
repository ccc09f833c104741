"""The one `analysis` and the one `element` that serve all of a deck's element types."""

import re

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.deck import Deck
from plasolver.io.meshes.abaqus.keywords import Card

ANALYSES = {"CPE": "plane_strain", "CPS": "plane_stress", "CAX": "axisymmetric"}
# The values of `element` under which each type behaves as it does in Abaqus, the nearest first.
FORMULATIONS = {
    r"(CPE|CPS|CAX)3H?|C3D[46]H?": ("standard", "reduced", "bbar", "incompatible"),
    r"(CPE|CPS|CAX)6M?H?|C3D10(M?H?|HS|I)|C3D15H?": ("standard", "reduced", "incompatible"),
    r"CPS4": ("standard", "reduced"),
    r"(CPE4|CAX4|C3D8)H?": ("bbar",),
    r"(CPE4|CPS4|CAX4|C3D8)[RI]H?": ("incompatible",),
    r"(CPE|CPS|CAX)8|C3D20": ("standard", "incompatible"),
    r"((CPE|CPS|CAX)8|C3D20)(RH?|H)": ("reduced",),
}
# What the types that have no exact counterpart lose.
SUBSTITUTES = {
    r"(CPE4|CPS4|CAX4|C3D8)RH?": "which does not lock in bending, in place of one point with hourglass control",
    r"((CPE|CAX)8|C3D20)H": "in place of full integration with a pressure of its own",
    r"((CPE|CAX)[36]|C3D(4|6|10|15))[MHI]\w*": "without its hybrid or modified terms, so it can lock in volume",
}


def analysis_of(deck: Deck) -> str | None:
    first = _type(deck.solid_cards[0])[:3]
    for card in deck.solid_cards:
        if _type(card)[:3] != first:
            cause = f"{first} and {_type(card)[:3]} elements cannot be mixed, since a problem has one analysis."
            deck.refusals.add(f"{cause} Use one family.", card)
    return ANALYSES.get(first)


def breadth_of(deck: Deck, thickness: float) -> Float[np.ndarray, " node"]:
    """The size out of the plane at each node: the circumference, or else `thickness`."""
    radii = deck.mesh.points[:, 0]
    return 2 * np.pi * radii if _type(deck.solid_cards[0]).startswith("CAX") else np.full(len(radii), thickness)


def element_of(deck: Deck) -> str:
    suited = {_type(card): formulations_of(card) for card in deck.solid_cards}
    common = [choice for choice in next(iter(suited.values())) if all(choice in own for own in suited.values())]
    wanted = {own[0] for own in suited.values()}
    element = next(iter(common), "reduced" if "reduced" in wanted else "incompatible")
    for card in deck.solid_cards:
        kind = _type(card)
        if element == "reduced" and suited[kind] == ("incompatible",):
            deck.refusals.add(
                f"{kind} would lock in bending beside quadratic elements with the suffix R, since a problem has one "
                "formulation. Use elements of one order.",
                card,
            )
        elif element not in suited[kind]:
            locks = " It can then lock in volume." * (element == "reduced" and suited[kind] == ("bbar",))
            deck.warn(card, f"{kind} runs as `{element}`, since all types of a problem share one formulation.{locks}")
        for pattern, change in SUBSTITUTES.items():
            if re.fullmatch(pattern, kind):
                deck.warn(card, f"{kind} runs as `{element}`, {change}.")
    return element


def formulations_of(card: Card) -> tuple[str, ...]:
    for pattern, choices in FORMULATIONS.items():
        if re.fullmatch(pattern, _type(card)):
            return choices
    plain = _type(card).removesuffix("T")
    advice = plain if any(re.fullmatch(own, plain) for own in FORMULATIONS) else plain.rstrip("RHIMST")
    advice += "I" * (advice != plain and advice in ("CPE4", "CPS4", "CAX4", "C3D8"))
    raise InputError(f"the formulation of {_type(card)} is not supported. Use {advice}, with the same nodes.")


def _type(card: Card) -> str:
    return card.parameters["type"].upper()
