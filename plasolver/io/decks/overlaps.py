"""Warnings for loads that overlap those of an earlier step, where it is unclear whether they add or replace."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from plasolver.io.decks.deck import Deck
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import Entry

REMEDY = "To leave no doubt, use `op=NEW` and list all loads of the step."


def warn_of_overlaps(deck: Deck, steps: Sequence[DeckStep], entries: Sequence[list[Entry]]) -> None:
    """Warn of overlaps, given the entries of each step. All steps must number their slots in the same way."""
    earlier: dict[tuple[str, str], list[Entry]] = {}
    for step, own in zip(steps, entries, strict=True):
        current = defaultdict(list)
        for entry in own:
            current[entry.card.keyword, entry.target.casefold()].append(entry)
        earlier = {name: some for name, some in earlier.items() if not step.removes(name[0])}
        for keyword in {keyword for keyword, _ in earlier}:
            others = [some for name, some in earlier.items() if name[0] == keyword and name not in current]
            _warn_of_other_names(deck, [entry for some in others for entry in some], own)
        for name in current.keys() & earlier.keys():
            before, now = _gravity(deck, earlier[name]), _gravity(deck, current[name])
            if before and now and before != now:
                message = "gravity replaces that of an earlier step, but CalculiX adds one of another direction."
                deck.warn(current[name][0].card, f"{message} {REMEDY}")
        earlier |= current


def _warn_of_other_names(deck: Deck, old: Sequence[Entry], new: Sequence[Entry]) -> None:
    loaded = {slot for entry in old for slot in entry.slots.tolist()}
    for entry in new:
        if not loaded.isdisjoint(entry.slots.tolist()):
            outcome = "replaces" if old[0].card.keyword == entry.card.keyword else "is added to"
            deck.warn(entry.card, f"this {outcome} a load that an earlier step gave under another name. {REMEDY}")


def _gravity(deck: Deck, entries: Sequence[Entry]) -> set[tuple[float, ...]]:
    """The directions of gravity among the entries."""
    vectors = (entry.values[: deck.mesh.dim] for entry in entries if entry.quantity == "weight")
    return {tuple(np.round(vector / np.linalg.norm(vector), 6)) for vector in vectors if vector.any()}
