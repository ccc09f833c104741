"""`*Solid Section`: which cells have which material, and how thick a plane body is."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import table
from plasolver.io.decks.materials import check_properties_have_owners, material_of
from plasolver.io.decks.names import add_set
from plasolver.io.decks.temperatures import Temperatures
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct
from plasolver.mechanics.material import Material


@dataclass(frozen=True, eq=False)
class Sections:
    """Each material has its cells in `cell_sets`, under its own name. `density` is NaN where it has none.

    `node_fields` has the values that vary with temperature. They hold only at the end of the step.
    """

    materials: list[Material]
    cell_sets: dict[str, Int[np.ndarray, " _"]]
    density: Float[np.ndarray, " cell"]
    thickness: float
    node_fields: dict[str, Float[np.ndarray, " node"]]


def sections_of(deck: Deck, analysis: str | None, temperatures: Temperatures) -> Sections:
    check_properties_have_owners(deck)
    headings, owner = _assignment(deck)
    materials, cell_sets, density = [], dict(deck.mesh.cell_sets), np.zeros(len(owner))
    fields: dict[str, np.ndarray] = {}
    for index in distinct(owner):
        cells = np.flatnonzero(owner == index)
        stated = material_of(deck, headings[index], temperatures, distinct(deck.mesh.cells[cells]))
        name = add_set(cell_sets, headings[index].parameters["name"], cells, deck.mesh)
        density[cells] = stated.pop("density", np.nan)
        for key in [key for key, value in stated.items() if isinstance(value, np.ndarray)]:
            fields[f"{name} {key}"], stated[key] = stated[key], f"{name} {key}"
        materials.append(Material(**stated, where=name))
    is_plane = analysis in ("plane_strain", "plane_stress") and len(headings) > 0
    return Sections(materials, cell_sets, density, _common_thickness(deck) if is_plane else 1.0, fields)


def _assignment(deck: Deck) -> tuple[list[Card], np.ndarray]:
    """The `*Material` cards in use, and each cell's index among them."""
    headings, owner = list[Card](), np.full(len(deck.mesh.cells), -1)
    for scope in deck.model.scopes:
        for card in (card for card in scope.cards if card.keyword == "solidsection"):
            with deck.refusals.at(card):
                cells = deck.cells(card.required("elset"), scope)
                if (heading := deck.named("material", card.required("material"))) not in headings:
                    headings.append(heading)
                index = headings.index(heading)
                if len(taken := cells[(owner[cells] >= 0) & (owner[cells] != index)]):
                    raise InputError(
                        f"an earlier section gives {deck.mesh.name_cells(taken)} another material. "
                        "Use sets that do not overlap."
                    )
                owner[cells] = index
    sections = (card for scope in deck.model.scopes for card in scope.cards if card.keyword.endswith("section"))
    if (owner < 0).any() and not any(card in deck.refusals for card in sections):
        deck.refusals.add(f"no *Solid Section covers {deck.mesh.name_cells(owner < 0)}. Add one, with a material.")
    return headings, owner


def _common_thickness(deck: Deck) -> float:
    first, *others = (card for scope in deck.model.scopes for card in scope.cards if card.keyword == "solidsection")
    thickness = _thickness(first)
    for card in others:
        if (own := _thickness(card)) != thickness:
            cause = f"the thickness is {own:g} here but {thickness:g} at {first.place}, and a problem has one."
            deck.refusals.add(f"{cause} Make them equal, or mesh in 3D.", card)
    return thickness


def _thickness(card: Card) -> float:
    with located(card):
        (thickness,), *others = table(card, 1, 1, "the thickness") if any(card.rows()) else [[1.0]]
        if thickness <= 0 or others:
            raise InputError("the thickness is one positive number. Correct it, or leave it out for 1.")
    return thickness
