"""Finding every keyword, parameter and type that is not supported. It needs no mesh, so none hides another."""

from collections.abc import Iterator, Sequence

from plasolver.errors import InputError, suggest
from plasolver.io.decks.elements import formulations_of
from plasolver.io.decks.refusals import Refusals
from plasolver.io.decks.vocabulary import MESH, OTHER_PROPERTIES, PARAMETERS, PROPERTIES, REASONS, SKIPPED, TYPES
from plasolver.io.meshes.abaqus.keywords import Card, normalised
from plasolver.io.meshes.abaqus.layout import check_mesh_card
from plasolver.io.meshes.abaqus.records import cell_type
from plasolver.io.text import excerpt


def screen(cards: Sequence[Card], refusals: Refusals) -> None:
    """Materials and amplitudes that nothing names are passed over."""
    used = {(key, card.parameters.get(key, "").casefold()) for card in cards for key in ("material", "amplitude")}
    is_used, is_in_part = True, False
    has_instances = any(card.keyword in ("part", "instance") for card in cards)
    for card in cards:
        if card.keyword in ("material", "amplitude"):
            is_used = (card.keyword, card.parameters.get("name", "").casefold()) in used
        if has_instances and card.keyword.removeprefix("end") in ("part", "instance"):
            is_in_part = not card.keyword.startswith("end")
        if not is_used and card.keyword in ("amplitude", *PROPERTIES):
            continue
        with refusals.at(card):
            check_mesh_card(card)
            if card.keyword == "element" and cell_type(card)[0] > 1:
                formulations_of(card)
            if card.keyword not in (*MESH, *SKIPPED):
                _check_keyword(card, is_in_part)
        for cause in _unsupported_parameters(card):
            refusals.add(cause, card)
        if card.keyword in TYPES:
            _screen_types(card, refusals)


def _check_keyword(card: Card, is_in_part: bool) -> None:
    if card.keyword in OTHER_PROPERTIES:
        raise InputError("this material model is not supported. Use *Elastic and *Plastic alone.")
    if card.keyword not in PARAMETERS and card.keyword not in PROPERTIES:
        reasons = (reason for starts, reason in REASONS.items() if card.keyword.startswith(starts))
        if reason := next(reasons, None):
            raise InputError(f"this keyword is not supported: {reason}. Remove it, if the model holds without it.")
        hint = suggest(card.keyword, PARAMETERS, "\n").partition("\n")[0]
        raise InputError(f"this keyword is not supported, and may change the answer. {hint}Correct or remove it.")
    if is_in_part and card.keyword != "solidsection":
        raise InputError("this is inside a part or an instance. Move it below the *End Assembly.")


def _unsupported_parameters(card: Card) -> Iterator[str]:
    if (known := PARAMETERS.get(card.keyword)) is None:
        return
    for name, value in card.parameters.items():
        if name not in known:
            yield f"the parameter `{name}` is not supported. Remove it. {suggest(name, known, 'Supported')}"
        elif known[name] and normalised(value) not in map(normalised, known[name]):
            remedy = " or ".join(f"`{name}={choice}`" if choice else f"`{name}`" for choice in known[name])
            yield f"`{name}={value}` is not supported. Use {remedy}."


def _screen_types(card: Card, refusals: Refusals) -> None:
    position, known = TYPES[card.keyword]
    for count, (place, fields) in enumerate(card.rows()):
        name = [*fields, ""][position].upper()
        continues = card.keyword == "mpc" and count and not name[:1].isalpha()
        if name not in known and not continues:
            refusals.add(f"the type {excerpt(name)} is not supported. Use one of: {', '.join(known)}.", card, place)
