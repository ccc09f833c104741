"""`*Step` and `*Static`: the times of the increments, and the cards that act in each step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, located
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import number, padded
from plasolver.io.decks.vocabulary import setting
from plasolver.io.limits import check_limit
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.problem import MAX_STEPS

STEP_DATA = ("static", "cload", "dload", "dsload", "endstep")
# As a fraction of an increment: 0.33333 in a period of 1 gives three increments, not four.
NEGLIGIBLE = 1e-3
MANY_INCREMENTS = 1000


@dataclass(frozen=True, eq=False)
class DeckStep:
    """`times` are the step times at the ends of its increments, and `start` is the total time before it."""

    heading: Card
    cards: Sequence[Card]
    times: Float[np.ndarray, " increment"]
    start: float

    @property
    def is_sudden(self) -> bool:
        return setting(self.heading, "amplitude") == "step"

    def renewal(self, keyword: str) -> Card | None:
        """The card whose `op=NEW` removes all that earlier cards of this keyword gave."""
        cards = [card for card in self.cards if card.keyword == keyword]
        renewal = next((card for card in cards if setting(card, "op") == "new"), None)
        if renewal is not None and renewal is not cards[0]:
            raise InputError(f"{renewal}: `op=NEW` follows a card without it. Put it on each such card of the step.")
        return renewal


def steps_of(deck: Deck) -> list[DeckStep]:
    steps, start, count = [], 0.0, 0
    for heading, *cards in _blocks(deck.cards):
        procedures = [card for card in cards if card.keyword == "static"]
        if len(procedures) != 1:
            raise InputError(f"{heading}: the step has {len(procedures)} *Static cards. Give it one.")
        with located(procedures[0]):
            times = _times(deck, procedures[0], count)
        if setting(heading, "nlgeom", "no") != "no":
            deck.warn(heading, "nlgeom is ignored: strains are taken as small, and loads act on the undeformed body.")
        steps.append(DeckStep(heading, cards, times, start))
        start, count = start + times[-1], count + len(times)
    return steps


def model_data(deck: Deck) -> Sequence[Card]:
    """The cards before the first step."""
    return deck.cards[: [card.keyword for card in deck.cards].index("step")]


def _blocks(cards: Sequence[Card]) -> Iterator[list[Card]]:
    """The cards of each step, from its `*Step` on."""
    block, begun = list[Card](), False
    for card in cards:
        if block and card.keyword == "step":
            break
        if block or card.keyword == "step":
            block.append(card)
        elif card.keyword in STEP_DATA or (begun and card.keyword == "boundary"):
            raise InputError(f"{card}: this is outside any step. Move it between a *Step and its *End Step.")
        if card.keyword == "endstep":
            yield block
            block, begun = [], True
    if block:
        raise InputError(f"{block[0]}: the step has no *End Step. Add it, and check that the file is complete.")


def _times(deck: Deck, static: Card, earlier: int) -> Float[np.ndarray, " increment"]:
    """Increments of the initial size; the last takes what is left. The least and the largest size are not used."""
    fields, *others = [fields for _, fields in static.rows()] or [[]]
    size, period = map(number, padded(fields, 0, 5, "the increment and the period")[:2])
    if min(size, period) < 0 or others:
        raise InputError("give one line, with an increment and a period that are positive.")
    period = period or 1.0
    size = size or period
    count = max(1, math.ceil(min(period / size, 1e15) - NEGLIGIBLE))
    check_limit(earlier + count, MAX_STEPS, "increments", "Raise the initial increment: it does not grow.")
    if count > MANY_INCREMENTS and "direct" not in static.parameters:
        deck.warn(static, f"the increment does not grow, so this step takes {count:,}. Raise its initial size.")
    return np.r_[size * np.arange(1, count), period]
