"""How the values that the cards of one keyword give are ramped, scaled and carried from step to step.

A slot is what a later card can redefine: an unknown, a face, or a component of a cell's weight. Within a step the value
of a slot is `start (1 - ramp) + end ramp`, plus a magnitude times each amplitude.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import block_diag, csr_array

from plasolver.io import limits
from plasolver.io.decks.amplitudes import MISSED, Amplitude
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.steps import DeckStep
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct, split_by_tag

Mask = Bool[np.ndarray, " slot"]
# Slots share a column of the history if their values are proportional to this many digits.
DIGITS = 12
# Of two values that these keywords give to one slot, the later counts. Loads add up.
PRESCRIBING = ("boundary", "temperature")


@dataclass(frozen=True, eq=False)
class Entry:
    """What a data line gives to some slots. `target` is the set or label that it names."""

    card: Card
    target: str
    quantity: str
    slots: Int[np.ndarray, " slot"]
    values: Float[np.ndarray, " slot"]


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """Slots that vary together: each is its factor times `values`. The largest factor is 1, and `entry` gives it."""

    entry: Entry
    values: Float[np.ndarray, " row"]
    slots: Int[np.ndarray, " slot"]
    factors: Float[np.ndarray, " slot"]


def entries_of(
    deck: Deck, cards: Sequence[Card], keyword: str, read: Callable[[Card, list[str]], Iterable[Entry]]
) -> list[Entry]:
    entries: list[Entry] = []
    for card in (card for card in cards if card.keyword == keyword):
        for place, fields in card.rows():
            with deck.refusals.at(card, place):
                entries += read(card, fields)
    return entries


def load_curves_of(
    deck: Deck, keyword: str, steps: Sequence[DeckStep], entries: Sequence[list[Entry]], initial: Sequence[Entry] = ()
) -> Iterator[LoadCurve]:
    """Given the entries of each step and of the start, the load curves of all slots that are not zero throughout."""
    every = [entry for some in (*entries, initial) for entry in some if entry.values.any()]
    if not every:
        return
    slots = distinct(np.concatenate([entry.slots[entry.values != 0] for entry in every]))
    timeline = _Timeline(deck, keyword, slots, initial)
    curves, magnitudes = timeline.through(steps, entries)
    groups, first = list(_proportional(magnitudes)), np.zeros(len(slots), dtype=int)
    for index, entry in reversed(list(enumerate(every))):
        first[timeline.locate(entry)[0]] = index
    # Loads add up, so each term can be a load curve of its own. A prescribed unknown has to follow a single one.
    if keyword != "boundary" and len(groups) > len(magnitudes):
        for term, row in enumerate(magnitudes):
            if row[lead := np.abs(row).argmax()]:
                yield LoadCurve(every[first[lead]], curves[:, [term]] @ row[[lead]], slots, row / row[lead])
        return
    for members, factors in groups:
        lead = members[np.abs(factors).argmax()]
        yield LoadCurve(every[first[lead]], curves @ magnitudes[:, lead], slots[members], factors)


def _proportional(magnitudes: Float[np.ndarray, "term slot"]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of columns that are multiples of each other, and each column's ratio to the largest of its group."""
    scales = magnitudes[np.abs(magnitudes).argmax(0), np.arange(magnitudes.shape[1])]
    if not len(active := np.flatnonzero(scales)):
        return
    shapes = np.round(magnitudes[:, active] / scales[active], DIGITS) + 0.0
    labels = np.unique(shapes, axis=1, return_inverse=True)[1].ravel()
    for group in split_by_tag(0 * labels, labels).values():
        own = scales[active[group]]
        yield active[group], own / own[np.abs(own).argmax()]


class _Timeline:
    """The values of `slots` between two steps: `held` stays, and `running` follows amplitudes of total time."""

    def __init__(self, deck: Deck, keyword: str, slots: Int[np.ndarray, " slot"], initial: Sequence[Entry]) -> None:
        self.deck, self.keyword, self.slots = deck, keyword, slots
        self.reached, self.held = np.zeros(len(slots)), np.zeros(len(slots))
        self.running: dict[Amplitude, np.ndarray] = {}
        for at, values in map(self.locate, initial):
            self.reached[at] = self.held[at] = values

    def locate(self, entry: Entry) -> tuple[np.ndarray, np.ndarray]:
        """The positions in `slots` of those of `entry`, and their values."""
        at = np.searchsorted(self.slots, entry.slots).clip(max=len(self.slots) - 1)
        found = self.slots[at] == entry.slots
        return at[found], entry.values[found]

    def through(self, steps: Sequence[DeckStep], entries: Sequence[list[Entry]]) -> tuple[csr_array, np.ndarray]:
        """Curves (row, term) and magnitudes (term, slot), whose product is every value in every increment."""
        terms, size, remedy = [], 0, "Use one step with an amplitude."
        for step, own in zip(steps, entries, strict=True):
            terms.append(self._advance(step, own))
            limits.check_limit(size := size + terms[-1][1].size, limits.DECK_VALUES, "values in all steps", remedy)
        curves, magnitudes = zip(*terms, strict=True)
        return block_diag([csr_array(block) for block in curves], "csr"), np.vstack(magnitudes)

    def _advance(self, step: DeckStep, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray]:
        given, ramped, named, frozen = self._gather(entries)
        kept = ~named & (not step.removes(self.keyword))
        fading = ~kept & ~named & (self.keyword != "boundary")
        self._warn_of_removals(step, fading, named)
        start = np.where(kept, self.held, self.reached * (ramped | fading | frozen))
        end = self.held * kept + self.reached * frozen + given.pop(None, 0)
        scaled = {key: values * kept for key, values in self.running.items() if values[kept].any()}
        scaled |= {key: values + scaled.get(key, 0) for key, values in given.items() if key}
        ramp = self._ramp(step, (start != end).any())
        curves = np.column_stack([1 - ramp, ramp, *(self._curve(amplitude, step) for amplitude in scaled)])
        magnitudes = np.stack([start, end, *scaled.values()])
        self._warn_of_a_first_peak(step, list(scaled), curves, magnitudes)
        self.reached = curves[-1] @ magnitudes
        self.held = (curves[-1] * [1, 1, *(not amplitude.in_total_time for amplitude in scaled)]) @ magnitudes
        self.running = {amplitude: values for amplitude, values in scaled.items() if amplitude.in_total_time}
        return curves, magnitudes

    def _gather(self, entries: Sequence[Entry]) -> tuple[dict[Amplitude | None, np.ndarray], Mask, Mask, Mask]:
        """The magnitudes for each amplitude or for none, and the slots that are ramped, named at all, and `fixed`."""
        given: dict[Amplitude | None, np.ndarray] = defaultdict(lambda: np.zeros(len(self.slots)))
        ramped, named, frozen = np.zeros((3, len(self.slots)), dtype=bool)
        for entry in entries:
            amplitude, (at, values) = self.deck.amplitude_of(entry.card), self.locate(entry)
            frozen[at] = is_fixed = "fixed" in entry.card.parameters
            if self.keyword in PRESCRIBING:
                ramped[at] = False
                for magnitudes in given.values():
                    magnitudes[at] = 0
            elif any(magnitudes[at].any() for other, magnitudes in given.items() if other is not amplitude):
                self.deck.warn(entry.card, "loads on one place are added, each with its own amplitude.")
            given[amplitude][at] += values
            ramped[at] |= amplitude is None and not is_fixed
            named[at] = True
        return given, ramped, named, frozen

    def _warn_of_removals(self, step: DeckStep, fading: Mask, named: Mask) -> None:
        if any(values[fading].any() for values in self.running.values()):
            message = "a load that followed total time fades in this step. CalculiX drops it at once."
            self.deck.warn(step.heading, message)
        if (card := step.shared_op_new(self.keyword)) and self.reached[~named].any():
            outcome = "keeps them, as in Abaqus" if self.deck.is_abaqus else "removes them, as in CalculiX"
            self.deck.warn(
                card,
                f"the programs differ on what this `op=NEW` does to the loads of *{self.keyword.title()}. Here it "
                f"{outcome}. To leave no doubt, give both keywords `op=NEW` and list all loads of the step.",
            )

    def _warn_of_a_first_peak(
        self, step: DeckStep, amplitudes: Sequence[Amplitude], curves: np.ndarray, magnitudes: np.ndarray
    ) -> None:
        """An amplitude may jump to its first value and turn back before the first increment ends."""
        if amplitudes:
            first = np.r_[1, 0, [amplitude.at(np.zeros(1), step.start)[0] for amplitude in amplitudes]] @ magnitudes
            ends = np.stack([0 * first, self.reached, curves[0] @ magnitudes])
            if (np.maximum(first - ends.max(0), ends.min(0) - first) > MISSED * np.abs(first).max()).any():
                message = "the increments miss a peak at the start of an amplitude. Make the first one smaller."
                self.deck.warn(step.heading, message)

    def _ramp(self, step: DeckStep, changes: bool) -> Float[np.ndarray, " increment"]:
        if step.is_sudden and self.keyword != "boundary":
            return np.ones(len(step.times))
        if step.is_sudden and changes:
            self.deck.warn(step.heading, "`amplitude=STEP` applies to loads only. CalculiX applies it to supports too.")
        return step.times / step.times[-1]

    def _curve(self, amplitude: Amplitude, step: DeckStep) -> Float[np.ndarray, " increment"]:
        if (time := amplitude.missed_turn(step.times, step.start)) is not None:
            remedy = "Make them smaller, or remove `direct`."
            if amplitude.jumps_at(time):
                remedy = (
                    "At a repeated time only the later value counts, as in CalculiX. To reach both, give two times."
                )
            name = amplitude.card.parameters["name"]
            message = f'the increments miss a peak or corner of the amplitude "{name}", at the time {time:g}.'
            self.deck.warn(step.heading, f"{message} {remedy}")
        return amplitude.at(step.times, step.start)
