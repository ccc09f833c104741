"""The elastic slopes of a test, and the stress at which it first yields."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from plasolver.calibration.signals import noise, reversals
from plasolver.errors import InputError

# The stresses at which a straight part may start or end, as fractions of the peak.
LEVELS = np.r_[0, 0.02, np.arange(0.05, 1, 0.05)]
# The part of an unloading that is measured, in fractions of the stress at its start. Relaxation steepens what is
# before.
UNLOADING = (0.1, 0.6)


@dataclass(frozen=True)
class Line:
    """`stress = slope (strain - offset)` over the rows from `start` to before `end`. `scatter` is a stress."""

    slope: float
    offset: float
    scatter: float
    start: int
    end: int


def first_loading(strain: np.ndarray, stress: np.ndarray) -> Line:
    """The steepest part of the first loading that is long and straight. It lies above a toe and below the knee."""
    size = np.abs(stress) / np.abs(stress).max()
    passes = np.searchsorted(np.maximum.accumulate(size), LEVELS, side="right")
    peak, floor, best, found = np.abs(stress).max(), noise(stress[: passes[-1]]), 0.0, None
    for low, high in combinations(range(len(LEVELS)), 2):
        for end in (passes[high], passes[high] + 1):
            below = np.flatnonzero(np.sign(stress[end - 1]) * stress[:end] <= LEVELS[low] * peak)
            if not (line := _line(strain, stress, below[-1] if len(below) else 0, end)):
                continue
            rise, rows = abs(stress[end - 1] - stress[line.start]), end - line.start
            # A lower confidence bound. The last term keeps a short part from winning by chance.
            doubt = 10 * max(line.scatter, floor * (rows < 5)) / np.sqrt(rows) + 0.01 * peak
            if rise > 0.08 * peak and (score := line.slope * rise / (rise + doubt)) > best:
                best, found = score, line
    if found is None:
        raise InputError(
            "the stress does not rise with the strain at the start of the test. Check the two columns, and that both "
            "are positive in tension."
        )
    return found


def unloading_slopes(strain: np.ndarray, stress: np.ndarray) -> list[float]:
    """The slope after each reversal that has rows in its elastic range."""
    slopes = []
    for start, end in pairwise(reversals(strain, stress)[1:]):
        branch = stress[start : end + 1]
        if abs(branch[0]) < 0.4 * np.abs(stress[: start + 1 : 1 + start // 1000]).max():
            continue
        fall = np.maximum.accumulate(1 - branch / branch[0])
        first, last = np.searchsorted(fall, UNLOADING)
        if last - first < 3:
            first, last = 0, max(last, 2 * (fall[1] < 1))
        if line := _line(strain, stress, start + first, start + last):
            slopes.append(line.slope)
    return slopes


def proof_stress(strain: np.ndarray, stress: np.ndarray, modulus: float, plastic: float) -> float | None:
    """The stress at which the plastic strain first reaches `plastic`, or None if it never does."""
    departure = np.abs(strain - stress / modulus)
    if not (departure > 2 * plastic).any():
        return None
    # Noise crosses the limit early, so take the last crossing before the test is well past it.
    inside = np.flatnonzero(departure[: np.argmax(departure > 2 * plastic)] <= plastic)
    rows = slice(inside[-1], inside[-1] + 2) if len(inside) else slice(1)
    return float(np.interp(plastic, departure[rows], np.abs(stress[rows])))


def _line(strain: np.ndarray, stress: np.ndarray, start: int, end: int) -> Line | None:
    """Both signals are regressed on the row number, since noise in the strain would flatten a regression on it."""
    if end - start < 2:
        return None
    x, y, row = strain[start:end], stress[start:end], np.arange(end - start) - (end - start - 1) / 2
    run, rise = row @ (x - x[0]), row @ (y - y[0])
    if run * rise <= 0:
        return None
    slope = float(rise / run)
    return Line(slope, float(np.mean(x - y / slope)), float(np.std(y - slope * x)), int(start), int(end))
