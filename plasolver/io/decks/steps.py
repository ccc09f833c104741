"""`*Step`: the cards that act in each step, and the times of its increments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.amplitudes import Amplitude
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.increments import increment_times
from plasolver.io.decks.vocabulary import CONSTRAINTS, setting
from plasolver.io.meshes.abaqus.keywords import Card

STEP_DATA = ("static", "cload", "dload", "dsload", "temperature", "endstep")
MODEL_DATA = (*CONSTRAINTS, "transform", "initialconditions")
# CalculiX takes these for one keyword.
DISTRIBUTED = ("dload", "dsload")


@dataclass(frozen=True, eq=False)
class DeckStep:
    """`times` are the step times at the ends of its increments, and `start` is the total time before it."""

    heading: Card
    cards: Sequence[Card]
    times: Float[np.ndarray, " increment"]
    start: float
    is_abaqus: bool

    @property
    def is_sudden(self) -> bool:
        return setting(self.heading, "amplitude") == "step"

    def removes(self, keyword: str) -> bool:
        """Whether an `op=NEW` removes all that earlier cards of this keyword gave."""
        return bool(self._op_new([keyword]) or (not self.is_abaqus and self.shared_op_new(keyword)))

    def shared_op_new(self, keyword: str) -> Card | None:
        """The card of another keyword whose `op=NEW` does that in CalculiX, but not in Abaqus."""
        return self._op_new(DISTRIBUTED) if keyword in DISTRIBUTED and not self._op_new([keyword]) else None

    def _op_new(self, keywords: Sequence[str]) -> Card | None:
        """The step's first card with one of these keywords, if it has `op=NEW`."""
        first = next((card for card in self.cards if card.keyword in keywords), None)
        return first if first and setting(first, "op") == "new" else None


def steps_of(deck: Deck) -> list[DeckStep]:
    steps, start, count, running = list[DeckStep](), 0.0, 0, list[Amplitude]()
    for index, (heading, *cards) in enumerate(_blocks(deck)):
        procedures, times = [card for card in cards if card.keyword == "static"], np.ones(1)
        if len(procedures) != 1:
            deck.refusals.add(f"the step has {len(procedures)} *Static cards. Give it one.", heading)
        acting = cards if index else [*model_data(deck), *cards]
        amplitudes = list(dict.fromkeys([*running, *_amplitudes(deck, acting)]))
        for static in procedures[:1]:
            with deck.refusals.at(static):
                times = increment_times(static, amplitudes, start, count)
        _check_op_new(deck, cards)
        steps.append(DeckStep(heading, cards, times, start, deck.is_abaqus))
        start, count, running = start + times[-1], count + len(times), [own for own in amplitudes if own.in_total_time]
    return steps


def model_data(deck: Deck) -> Sequence[Card]:
    """The cards before the first step."""
    return deck.cards[: [card.keyword for card in deck.cards].index("step")]


def _amplitudes(deck: Deck, cards: Sequence[Card]) -> Iterator[Amplitude]:
    for card in (card for card in cards if card.keyword in (*STEP_DATA, "boundary")):
        with deck.refusals.at():
            if amplitude := deck.amplitude_of(card):
                yield amplitude


def _check_op_new(deck: Deck, cards: Sequence[Card]) -> None:
    firsts: dict[str, Card] = {}
    for card in (card for card in cards if card.keyword in (*STEP_DATA, "boundary")):
        if setting(firsts.setdefault(card.keyword, card), "op") != "new" and setting(card, "op") == "new":
            deck.refusals.add("`op=NEW` follows a card without it. Put it on each such card of the step.", card)


def _blocks(deck: Deck) -> Iterator[list[Card]]:
    """The cards of each step, from its `*Step` on."""
    block, begun = list[Card](), False
    for card in deck.cards:
        if block and card.keyword == "step":
            break
        if (block or begun) and card.keyword in MODEL_DATA:
            deck.refusals.add("this holds in all steps or in none. Move it above the first *Step.", card)
        elif block or card.keyword == "step":
            block.append(card)
        elif card.keyword in STEP_DATA or (begun and card.keyword == "boundary"):
            deck.refusals.add("this is outside any step. Move it between a *Step and its *End Step.", card)
        if block and card.keyword == "endstep":
            yield block
            block, begun = [], True
    if block:
        raise InputError(f"{block[0]}: the step has no *End Step. Add it, and check that the file is complete.")
