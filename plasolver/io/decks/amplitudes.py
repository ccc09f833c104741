"""`*Amplitude`: a factor that varies with the time of a step, or with the total time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, located
from plasolver.io.decks.fields import number
from plasolver.io.decks.steps import NEGLIGIBLE, DeckStep
from plasolver.io.decks.vocabulary import check_parameters, setting
from plasolver.io.meshes.abaqus.keywords import Card

Series = Float[np.ndarray, " time"]
Curve = Callable[[Series], Series]


@dataclass(frozen=True, eq=False)
class Amplitude:
    """An amplitude as a function of time. `table_times` are the times at which its table has a value."""

    card: Card
    curve: Curve
    table_times: Series

    @classmethod
    def of(cls, card: Card) -> "Amplitude":
        with located(card):
            check_parameters(card)
            definition, rows = setting(card, "definition"), _rows(card)
            if definition == "periodic":
                return cls(card, _periodic(rows), np.zeros(0))
            times, values = _equally_spaced(card, rows) if definition == "equallyspaced" else _pairs(rows)
        between: Callable[..., Series] = _smooth if definition == "smoothstep" else np.interp
        return cls(card, partial(between, xp=times, fp=values), times)

    @property
    def in_total_time(self) -> bool:
        return setting(self.card, "time") == "totaltime"

    def during(self, step: DeckStep) -> Series:
        return self.curve(step.times + self.in_total_time * step.start)

    def has_peak_between_increments(self, step: DeckStep) -> bool:
        """Whether the table leaves, within some increment, the range between that increment's two ends."""
        times = np.r_[0, step.times] + self.in_total_time * step.start
        inside = self.table_times[(self.table_times > times[0]) & (self.table_times < times[-1])]
        values, after = self.curve(times), np.searchsorted(times, inside)
        ends, peaks = np.stack([values[after - 1], values[after]]), self.curve(inside)
        excess = np.maximum(peaks - ends.max(0), ends.min(0) - peaks)
        return bool((excess > NEGLIGIBLE * np.abs(values).max()).any())


def _rows(card: Card) -> list[list[float]]:
    rows = []
    for place, fields in card.rows():
        with located(place):
            rows.append([number(field) for field in fields])
    if not rows:
        raise InputError("the amplitude has no data lines. Add them.")
    return rows


def _pairs(rows: list[list[float]]) -> tuple[Series, Series]:
    if any(len(row) % 2 for row in rows):
        raise InputError("a line has an odd number of values. Give pairs of a time and an amplitude.")
    times, values = np.concatenate(rows).reshape(-1, 2).T
    if len(late := times[1:][np.diff(times) <= 0]):
        raise InputError(f"the time {late[0]:g} is not later than the one before it. Give times that rise.")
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


def _periodic(rows: list[list[float]]) -> Curve:
    """A0 until t0, and from then on A0 plus the sum of An cos(n w (t - t0)) + Bn sin(n w (t - t0))."""
    count, frequency, begin, mean = [*rows[0], 0, 0, 0][:4]
    coefficients = [value for row in rows[1:] for value in (*row, 0)[: len(row) + len(row) % 2]]
    if len(rows[0]) > 4 or not coefficients or len(coefficients) != 2 * count:
        raise InputError("give N, the circular frequency, t0 and A0, and from the next line on N pairs of A and B.")

    def curve(time: Series) -> Series:
        phase, terms = frequency * (time - begin), enumerate(np.reshape(coefficients, (-1, 2)), 1)
        return mean + (time >= begin) * sum(a * np.cos(n * phase) + b * np.sin(n * phase) for n, (a, b) in terms)

    return curve
