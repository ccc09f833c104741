"""`*Amplitude`: a factor that varies with the time of a step, or with the total time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, located
from plasolver.io.decks.fields import number, number_rows
from plasolver.io.decks.vocabulary import setting
from plasolver.io.limits import check_limit
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.problem import MAX_STEPS

Series = Float[np.ndarray, " time"]
Curve = Callable[[Series], Series]
# As fractions of the largest value: the increments may cut a peak by NEGLIGIBLE, and a corner by MISSED.
NEGLIGIBLE, MISSED = 1e-3, 0.05
# A jump takes this fraction of the table's duration, just before its time.
INSTANT = 1e-9
INCREMENTS_PER_WAVE = 20
MAX_HARMONICS = 1000


@dataclass(frozen=True, eq=False)
class Amplitude:
    """An amplitude as a function of its own time.

    `turns` are the times of its corners and peaks. With a `period` they repeat from the first on. `jumps` are the times
    just before its jumps. `largest_increment` is the largest that follows its curves.
    """

    card: Card
    curve: Curve
    turns: Series
    jumps: Series = field(default_factory=lambda: np.zeros(0))
    period: float | None = None
    largest_increment: float = math.inf

    @classmethod
    def of(cls, card: Card) -> "Amplitude":
        with located(card):
            definition, rows = setting(card, "definition"), number_rows(card)
            if not rows:
                raise InputError("the amplitude has no data lines. Add them.")
            if definition == "periodic":
                return _periodic(card, rows)
            times, values = _equally_spaced(card, rows) if definition == "equallyspaced" else _pairs(rows)
            times = times + number(card.parameters.get("shiftx", ""))
            values = values + number(card.parameters.get("shifty", ""))
        return _tabular(card, times, values, definition == "smoothstep")

    @property
    def in_total_time(self) -> bool:
        return setting(self.card, "time") == "totaltime"

    def at(self, times: Series, start: float) -> Series:
        """The values at the `times` of a step that begins at the total time `start`."""
        return self.curve(times + self.in_total_time * start)

    def turns_in(self, start: float, duration: float) -> Series:
        """The step times of the corners and peaks that lie inside a step."""
        turns = self.turns - self.in_total_time * start
        if self.period:
            first, last = (max(0.0, (time - turns[0]) / self.period) for time in (0, duration))
            check_limit(int(min(last - first, 1e15)) * len(turns), MAX_STEPS, "peaks of an amplitude in one step")
            turns = (turns + self.period * (np.floor(first) + np.arange(int(last - first) + 2))[:, None]).ravel()
        return turns[(turns > 0) & (turns < duration)]

    def jumps_at(self, time: float) -> bool:
        return bool(np.isclose(self.jumps, time, rtol=1e-12, atol=0).any())

    def missed_turn(self, times: Series, start: float) -> float | None:
        """The amplitude's own time at a peak or a corner that increments which end at `times` cut off."""
        offset, times = self.in_total_time * start, np.r_[0, times]
        jumps = self.jumps[(self.jumps > offset) & (self.jumps < offset + times[-1])] - offset
        inside = np.r_[self.turns_in(start, times[-1]), jumps]
        values, peaks, after = self.at(times, start), self.at(inside, start), np.searchsorted(times, inside)
        ends, size = np.stack([values[after - 1], values[after]]), np.abs(np.r_[values, peaks]).max()
        is_missed = np.maximum(peaks - ends.max(0), ends.min(0) - peaks) > NEGLIGIBLE * size
        is_missed |= (np.abs(peaks - np.interp(inside, times, values)) > MISSED * size) & ~np.isin(inside, jumps)
        return float(inside[is_missed.argmax()] + offset) if is_missed.any() else None


def _pairs(rows: list[list[float]]) -> tuple[Series, Series]:
    if any(len(row) % 2 for row in rows):
        raise InputError("a line has an odd number of values. Give pairs of a time and an amplitude.")
    times, values = np.concatenate(rows).reshape(-1, 2).T
    if len(late := times[1:][np.diff(times) < 0]):
        raise InputError(f"the time {late[0]:g} is earlier than the one before it. Give times that rise.")
    return times, values


def _equally_spaced(card: Card, rows: list[list[float]]) -> tuple[Series, Series]:
    interval, values = number(card.required("fixedinterval")), np.concatenate(rows)
    if interval <= 0:
        raise InputError(f"the fixed interval is {interval:g}. Give a positive one.")
    return number(card.parameters.get("begin", "")) + interval * np.arange(len(values)), values


def _smooth(time: Series, xp: Series, fp: Series) -> Series:
    """Between two points, the quintic whose first and second derivatives vanish at both."""
    knots = np.arange(len(xp))
    fraction, piece = np.modf(np.interp(time, xp, knots))
    return np.interp(piece + fraction**3 * (10 - 15 * fraction + 6 * fraction**2), knots, fp)


def _tabular(card: Card, times: Series, values: Series, is_smooth: bool) -> Amplitude:
    """Of the values at one time, the first is approached and the last holds."""
    is_first, is_last = np.diff(times, prepend=-np.inf) > 0, np.diff(times, append=np.inf) > 0
    instant = min(INSTANT * (np.abs(times).max() or 1), np.diff(times[is_last]).min(initial=np.inf) / 2)
    kept = is_first | is_last
    times, values, is_last = (times - instant * ~is_last)[kept], values[kept], is_last[kept]
    if is_smooth:
        quarters = times[:-1, None] + np.diff(times)[:, None] * [0.25, 0.5, 0.75]
        turns = np.union1d(times[is_last], quarters[(np.diff(values) != 0) & is_last[:-1]])
        return Amplitude(card, partial(_smooth, xp=times, fp=values), turns, times[~is_last])
    with np.errstate(all="ignore"):
        slopes = np.r_[0, np.diff(values) / np.diff(times), 0]
        turns = times[is_last & ~np.isclose(slopes[:-1], slopes[1:], rtol=1e-6, atol=0)]
    return Amplitude(card, lambda time: np.interp(time, times, values), turns, times[~is_last])


def _periodic(card: Card, rows: list[list[float]]) -> Amplitude:
    """A0 until t0, and from then on A0 plus the sum of An cos(n w (t - t0)) + Bn sin(n w (t - t0))."""
    count, frequency, begin, mean = [*rows[0], 0, 0, 0][:4]
    coefficients = [value for row in rows[1:] for value in (*row, 0)[: len(row) + len(row) % 2]]
    if len(rows[0]) > 4 or not coefficients or len(coefficients) != 2 * count:
        raise InputError("give N, the circular frequency, t0 and A0, and from the next line on N pairs of A and B.")
    if card.parameters.keys() & {"shiftx", "shifty"}:
        raise InputError("a periodic amplitude takes no shift. Change its t0 and A0.")
    check_limit(int(count), MAX_HARMONICS, "Fourier terms")

    def curve(time: Series) -> Series:
        phase, terms = frequency * (time - begin), enumerate(np.reshape(coefficients, (-1, 2)), 1)
        return mean + (time >= begin) * sum(a * np.cos(n * phase) + b * np.sin(n * phase) for n, (a, b) in terms)

    if abs(frequency) < 1e-50:
        return Amplitude(card, curve, np.array([begin]))
    period = 2 * math.pi / abs(frequency)
    times = begin + period * np.linspace(0, 1, max(2**14, 2**7 * int(count)), endpoint=False)
    values = curve(times)
    is_peak = (values > np.roll(values, 1)) != (np.roll(values, -1) > values)
    turns = np.union1d(times[0], times[is_peak])
    return Amplitude(card, curve, turns, period=period, largest_increment=period / (INCREMENTS_PER_WAVE * count))
