"""How the values that the cards of one keyword give are ramped, scaled and carried from step to step.

A slot is what a later card can redefine: an unknown, a face, or a component of a cell's weight. Within a step the value
of a slot is `start (1 - ramp) + end ramp`, plus a magnitude times each amplitude.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import block_diag, csr_array

from plasolver.errors import located
from plasolver.io import limits
from plasolver.io.decks.amplitudes import Amplitude
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.steps import DeckStep
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.raw import distinct, split_by_tag

# Slots share a column of the history if their values are proportional to this many digits.
DIGITS = 12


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


def entries_of(cards: Sequence[Card], keyword: str, read: Callable[[Card, list[str]], Iterable[Entry]]) -> list[Entry]:
    entries: list[Entry] = []
    for card in (card for card in cards if card.keyword == keyword):
        for place, fields in card.rows():
            with located(f"{card}: {place}"):
                entries += read(card, fields)
    return entries


def load_curves_of(
    deck: Deck, keyword: str, steps: Sequence[DeckStep], entries: Sequence[list[Entry]]
) -> Iterator[LoadCurve]:
    """Given the entries of each step, the load curves of all slots that are not zero throughout."""
    every = [entry for some in entries for entry in some if entry.values.any()]
    if not every:
        return
    slots = distinct(np.concatenate([entry.slots[entry.values != 0] for entry in every]))
    timeline = _Timeline(deck, keyword, slots)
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

    def __init__(self, deck: Deck, keyword: str, slots: Int[np.ndarray, " slot"]) -> None:
        self.deck, self.keyword, self.slots = deck, keyword, slots
        self.reached, self.held = np.zeros(len(slots)), np.zeros(len(slots))
        self.running: dict[Amplitude, np.ndarray] = {}
        self.amplitude = cache(lambda name: Amplitude.of(deck.named("amplitude", name)))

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
        given, ramped, named = self._gather(entries)
        kept = ~named & (step.renewal(self.keyword) is None)
        if any(values[~kept & ~named].any() for values in self.running.values()):
            self.deck.warn(
                step.heading, "a load that followed total time fades in this step. CalculiX drops it at once."
            )
        start = np.where(kept, self.held, self.reached * (ramped | ~named))
        end = self.held * kept + given.pop(None, 0)
        scaled = {key: values * kept for key, values in self.running.items() if values[kept].any()}
        scaled |= {key: values + scaled.get(key, 0) for key, values in given.items() if key}
        ramp = self._ramp(step, (start != end).any())
        curves = np.column_stack([1 - ramp, ramp, *(self._curve(amplitude, step) for amplitude in scaled)])
        magnitudes = np.stack([start, end, *scaled.values()])
        self.reached = curves[-1] @ magnitudes
        self.held = (curves[-1] * [1, 1, *(not amplitude.in_total_time for amplitude in scaled)]) @ magnitudes
        self.running = {amplitude: values for amplitude, values in scaled.items() if amplitude.in_total_time}
        return curves, magnitudes

    def _gather(self, entries: Sequence[Entry]) -> tuple[dict[Amplitude | None, np.ndarray], np.ndarray, np.ndarray]:
        """The magnitudes for each amplitude or for none; the slots that are named without one; all that are named."""
        given: dict[Amplitude | None, np.ndarray] = defaultdict(lambda: np.zeros(len(self.slots)))
        ramped, named = np.zeros((2, len(self.slots)), dtype=bool)
        for entry in entries:
            amplitude, (at, values) = self._amplitude_of(entry.card), self.locate(entry)
            if self.keyword == "boundary":
                ramped[at] = False
                for magnitudes in given.values():
                    magnitudes[at] = 0
            elif any(magnitudes[at].any() for other, magnitudes in given.items() if other is not amplitude):
                self.deck.warn(entry.card, "loads on one place are added, each with its own amplitude.")
            given[amplitude][at] += values
            ramped[at] |= amplitude is None
            named[at] = True
        return given, ramped, named

    def _amplitude_of(self, card: Card) -> Amplitude | None:
        if "amplitude" not in card.parameters:
            return None
        with located(card):
            return self.amplitude(card.required("amplitude").casefold())

    def _ramp(self, step: DeckStep, changes: bool) -> Float[np.ndarray, " increment"]:
        if step.is_sudden and self.keyword != "boundary":
            return np.ones(len(step.times))
        if step.is_sudden and changes:
            self.deck.warn(step.heading, "`amplitude=STEP` applies to loads only. CalculiX applies it to supports too.")
        return step.times / step.times[-1]

    def _curve(self, amplitude: Amplitude, step: DeckStep) -> Float[np.ndarray, " increment"]:
        if amplitude.has_peak_between_increments(step):
            name = amplitude.card.parameters["name"]
            self.deck.warn(step.heading, f'the increments miss a peak of the amplitude "{name}". Make them smaller.')
        return amplitude.during(step)
