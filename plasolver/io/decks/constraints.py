"""All the constraints of a deck."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from plasolver.io.decks.couplings import coupling_of, distributing_coupling_of, kinematic_coupling_of, rigid_body_of
from plasolver.io.decks.equations import equations_of, multi_point_constraints_of
from plasolver.io.decks.freedoms import Freedoms
from plasolver.io.decks.steps import model_data
from plasolver.io.decks.ties import ties_of
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.constraints import Constraint


def constraints_of(freedoms: Freedoms) -> list[tuple[Card, Constraint]]:
    """Each with its card. Those that make reference nodes are read first, so that the others can name them."""
    deck, cards = freedoms.deck, model_data(freedoms.deck)
    below = {card.place: following for card, following in pairwise(cards)}
    readers: dict[str, Callable[[Freedoms, Card], Iterable[Constraint]]] = {
        "rigidbody": rigid_body_of,
        "coupling": lambda freedoms, card: coupling_of(freedoms, card, below.get(card.place)),
        "kinematiccoupling": kinematic_coupling_of,
        "distributingcoupling": distributing_coupling_of,
        "mpc": multi_point_constraints_of,
        "equation": equations_of,
        "tie": ties_of,
    }
    found = []
    for keyword, read in readers.items():
        for card in (card for card in cards if card.keyword == keyword):
            with deck.refusals.at(card):
                found += [(card, constraint) for constraint in read(freedoms, card)]
    is_cyclic = any(card.keyword == "tie" and "cyclicsymmetry" in card.parameters for card in cards)
    for above, card in zip([None, *cards], cards, strict=False):
        if card.keyword in ("kinematic", "distributing") and (above is None or above.keyword != "coupling"):
            deck.refusals.add("this belongs to no coupling. Move it just below its *Coupling.", card)
        if card.keyword == "cyclicsymmetrymodel" and not is_cyclic:
            deck.refusals.add("no *Tie has `cyclic symmetry`. Add one that joins the two cuts.", card)
    return found
