"""`*Static`: the times at which the increments of a step end."""

import math
from collections.abc import Sequence

import numpy as np

from plasolver.errors import InputError
from plasolver.io.decks.amplitudes import Amplitude, Series
from plasolver.io.decks.fields import number, padded
from plasolver.io.limits import check_limit
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.problem import MAX_STEPS

# As a fraction of an increment: 0.33333 in a period of 1 gives three increments, not four.
NEGLIGIBLE = 1e-3
# An initial size that would take more than MANY increments grows by GROWTH, until ENOUGH would fill the step.
MANY, ENOUGH, GROWTH = 1000, 100, 1.5
REMEDY = "Raise the largest increment, or with `direct` the initial one."


def increment_times(static: Card, amplitudes: Sequence[Amplitude], start: float, earlier: int) -> Series:
    """The step begins at the total time `start`, after `earlier` increments. The least size is not used."""
    fields, *others = [fields for _, fields in static.rows()] or [[]]
    size, period, _, largest, _ = map(number, padded(fields, 0, 5, "the increment and the period"))
    if min(size, period, largest) < 0 or others:
        raise InputError("give one line, with increments and a period that are positive.")
    period = period or 1.0
    if "direct" in static.parameters:
        return _even(0, period, size or period, earlier)
    largest = min([largest or period, *(amplitude.largest_increment for amplitude in amplitudes)])
    size, growing = min(size or period, largest), np.zeros(0)
    if period > (MANY + NEGLIGIBLE) * size:
        first, size = max(size, 1e-12 * period), min(largest, period / ENOUGH)
        growing = np.cumsum(first * GROWTH ** np.arange(math.ceil(math.log(max(size / first, 1), GROWTH))))
    times = np.r_[growing, _even(growing.max(initial=0), period, size, earlier)]
    times = _through(times, np.concatenate([[], *(amplitude.turns_in(start, period) for amplitude in amplitudes)]))
    check_limit(earlier + len(times), MAX_STEPS, "increments", "Give the amplitudes fewer points.")
    return times


def _even(begin: float, end: float, size: float, earlier: int) -> Series:
    """The last increment takes what is left."""
    count = max(1, math.ceil(min((end - begin) / size, 1e15) - NEGLIGIBLE))
    check_limit(earlier + count, MAX_STEPS, "increments", REMEDY)
    return np.r_[begin + size * np.arange(1, count), end]


def _through(times: Series, turns: Series) -> Series:
    """`times` with `turns` among them. A time that is next to a turn gives way to it."""
    period, turns = times[-1], np.sort(turns)
    turns = turns[(np.diff(turns, append=period) > 1e-12 * period) & (turns > 1e-12 * period)]
    bounds = np.r_[-np.inf, turns, np.inf]
    after = np.searchsorted(bounds, times)
    distances = np.minimum(bounds[after] - times, times - bounds[after - 1])
    return np.union1d(times[distances > NEGLIGIBLE * np.diff(times, prepend=0)], np.r_[turns, period])
