"""In which steps each degree of freedom is prescribed, and how its support begins and ends."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from jaxtyping import Int

from plasolver.io.decks.columns import Columns
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import Entry

# A slot's state in a step. In the last two, the displacement that it had when its support began is a part of its value:
# that part is HELD, or it FADES while the prescribed value is ramped up.
FREE, PRESCRIBED, HELD, FADES = range(4)


def schedules_of(
    slots: Int[np.ndarray, " slot"], steps: Sequence[DeckStep], entries: Sequence[list[Entry]]
) -> tuple[list[list[int]], Int[np.ndarray, " slot"]]:
    """The different schedules, which are sequences of states, and which of them each of the sorted `slots` has."""
    states = [np.full(len(slots), PRESCRIBED, dtype=np.int8)]
    for index, (step, own) in enumerate(zip(steps, entries, strict=True)):
        has_offset = np.isin(states[-1], (FREE, HELD))
        is_kept = (states[-1] != FREE) & (index > 0 and not step.removes("boundary"))
        state = np.where(is_kept, np.where(has_offset, HELD, PRESCRIBED), FREE).astype(np.int8)
        for entry in own:
            at, given = np.searchsorted(slots, entry.slots), entry.card.parameters
            late = HELD if "fixed" in given else PRESCRIBED if "amplitude" in given else FADES
            state[at] = np.where(has_offset[at], late, PRESCRIBED)
        states.append(state)
    schedules, which = np.unique(states[1:], axis=1, return_inverse=True)
    return schedules.T.tolist(), which.ravel()


def timings_of(schedule: Sequence[int], steps: Sequence[DeckStep], columns: Columns) -> Iterator[dict[str, Any]]:
    """The `rows`, `hold` and `release` of a `Displacement`, for each run of steps in which it holds."""
    ends = np.cumsum([0, *(len(step.times) for step in steps)]).tolist()
    for is_held, group in groupby(range(len(steps)), lambda index: schedule[index] != FREE):
        run, timing = list(group), dict[str, Any]()
        if not is_held:
            continue
        if len(run) < len(steps):
            timing["rows"] = (ends[run[0]] + 1, ends[run[-1] + 1])
        if schedule[run[0]] != PRESCRIBED:
            change = next((index for index in run if schedule[index] != HELD), None)
            timing["hold"] = 1.0 if change is None else columns.fading(change, schedule[change] != FADES)
        if (after := run[-1] + 1) < len(steps):
            timing["release"] = columns.fading(after, steps[after].is_sudden)
        yield timing
