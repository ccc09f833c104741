"""Which cards of a deck belong to which instance, and which cards cannot be honoured."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from plasolver.errors import InputError, located, suggest
from plasolver.io import limits
from plasolver.io.meshes.abaqus.keywords import Card, normalised
from plasolver.io.meshes.abaqus.records import cell_type
from plasolver.io.text import excerpt

MESH_MAKERS = (
    "ngen",
    "nfill",
    "ncopy",
    "nmap",
    "elgen",
    "elcopy",
    "imperfection",
    "import",
    "symmetricmodelgeneration",
)
# Any other parameter of these cards might change what their data means.
KNOWN_PARAMETERS = {
    "node": ("nset", "input", "system"),
    "element": ("type", "elset", "input"),
    "nset": ("nset", "elset", "generate", "instance", "internal", "unsorted"),
    "elset": ("elset", "generate", "instance", "internal", "unsorted"),
    "instance": ("name", "part"),
}
MESH_KEYWORDS = (*KNOWN_PARAMETERS, "include", "surface")
WRITE_OUT = "Write the deck with every node and element listed, in global rectangular coordinates."


@dataclass
class Layout:
    """The deck's own cards, and each `*Instance` card with the cards of its part followed by its own."""

    cards: list[Card] = field(default_factory=list)
    instances: list[tuple[Card, list[Card]]] = field(default_factory=list)


def arrange(cards: Iterable[Card]) -> Layout:
    layout, parts, opened = Layout(), dict[str, tuple[Card, list[Card]]](), list[Card]()
    current, count = layout.cards, 0
    for card in cards:
        with located(card):
            check_mesh_card(card)
            _nest(card, opened)
            if current and current[-1].keyword == "element":
                _check_holds_no_elements(card)
            if card.keyword == "part":
                current = []
                if parts.setdefault(card.required("name").casefold(), (card, current))[0] is not card:
                    raise InputError("another part has this name. Rename one.")
            elif card.keyword == "instance":
                current = _part_cards(card.required("part"), parts)
                layout.instances.append((card, current))
                limits.check_limit(count := count + len(current), limits.KEYWORDS, "keywords in instances")
            elif card.keyword in ("endpart", "endinstance"):
                current = layout.cards
            else:
                current.append(card)
    if opened:
        raise InputError(f"{opened[-1]} has no *End {opened[-1].written}. Check that the file is complete.")
    if not layout.instances:  # mesh converters often write a part and no assembly
        layout.instances = [(replace(card, data=()), own) for card, own in parts.values()]
    return layout


def _part_cards(name: str, parts: dict[str, tuple[Card, list[Card]]]) -> list[Card]:
    if name.casefold() not in parts:
        hint = suggest(name, [card.parameters["name"] for card, _ in parts.values()], "Defined above")
        raise InputError(f"no part is named {excerpt(name)}. {hint}")
    return list(parts[name.casefold()][1])


def _nest(card: Card, opened: list[Card]) -> None:
    if card.keyword in ("part", "assembly", "instance"):
        if opened and (opened[-1].keyword, card.keyword) != ("assembly", "instance"):
            raise InputError(f"the *{opened[-1].written} of {opened[-1].place} is still open. End it first.")
        opened.append(card)
    elif card.keyword in ("endpart", "endassembly", "endinstance") and (
        not opened or "end" + opened.pop().keyword != card.keyword
    ):
        raise InputError("this does not end the block that was opened last. Check the keywords above it.")


def check_mesh_card(card: Card) -> None:
    if card.keyword in MESH_MAKERS or (card.keyword == "system" and any(card.rows())):
        raise InputError(f"this keyword is not supported. {WRITE_OUT}")
    if card.keyword not in MESH_KEYWORDS and (meant := get_close_matches(card.keyword, MESH_KEYWORDS, 1, 0.85)):
        raise InputError(f"this keyword is unknown. Did you mean *{meant[0].title()}?")
    if card.keyword == "element":
        cell_type(card)
    if card.keyword == "node" and normalised(card.parameters.get("system", "r")) != "r":
        raise InputError(f"cylindrical and spherical coordinates are not supported. {WRITE_OUT}")
    known = KNOWN_PARAMETERS.get(card.keyword, card.parameters)
    for parameter in card.parameters:
        if parameter not in known:
            raise InputError(f"the parameter `{parameter}` is not supported. {suggest(parameter, known, 'Supported')}")


def _check_holds_no_elements(card: Card) -> None:
    """Among elements, a comment with one star would take those below it as its data, and they would be lost."""
    if not card.parameters and card.keyword not in ("boundary", "equation"):
        fields = next((fields for _, fields in card.rows()), [])
        if len(fields) > 3 and all(field.isdigit() for field in fields):
            raise InputError("elements seem to go on below this line. Start a comment with two stars.")
