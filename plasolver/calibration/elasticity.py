"""The elastic slopes of a test, and the stress at which it first yields."""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from plasolver.calibration.signals import noise, reversals
from plasolver.errors import InputError

# The stresses at which a straight part may start or end, as fractions of the peak.
LEVELS = np.r_[0, 0.02, np.arange(0.05, 1, 0.05)]
# An unloading is measured between these falls of stress, as fractions of that at its start. Relaxation steepens the
# part before.
UNLOADING = (0.1, 0.6)
# A line through many rows is judged on this many means, so that noise does not hide a bend.
BLOCKS = 24


@dataclass(frozen=True)
class Line:
    """`stress = slope (strain - offset)` over the rows from `start` to before `end`.

    `rise` and `scatter` are stresses along and off the line. `points` counts the distinct stresses on it.
    """

    slope: float
    offset: float
    start: int
    end: int
    rise: float
    scatter: float
    points: int
    is_bent: bool = False


def first_loading(strain: np.ndarray, stress: np.ndarray) -> Line:
    """The elastic line of the first loading, which lies above a toe and below the knee.

    Of the steep and straight parts, it is the longest among those with the least relative scatter. If no three rows
    are in line, it is the steepest chord.
    """
    peak = np.abs(stress).max()
    passes = np.searchsorted(np.maximum.accumulate(np.abs(stress)), LEVELS * peak, side="right")
    parts = set()
    for (low, _), (_, passed) in combinations(zip(LEVELS * peak, passes, strict=True), 2):
        for end in {max(passed, 1), passed + 1}:
            below = np.flatnonzero(np.sign(stress[end - 1]) * stress[:end] <= low)
            parts.add((below[-1] if len(below) else 0, end))
    shortest = np.clip(10 * noise(stress), 0.08 * peak, 0.35 * peak)
    lines = [line for part in sorted(parts) if (line := _line(strain, stress, *part)) and line.rise > shortest]
    lines = [line for line in lines if not _follows_yield(strain, stress, line, peak)]
    if not lines:
        raise InputError(
            "the stress does not rise with the strain at the start of the test. Check the two columns, and that both "
            "are positive in tension."
        )
    # Noise steepens a short part by chance, so length counts too.
    steepest = max(lines, key=lambda line: line.slope * line.rise / (line.rise + 0.6 * peak + 10 * line.scatter))
    steep = [line for line in lines if line.slope > 0.6 * steepest.slope and line.points > 2]
    straight = [line for line in steep if line.scatter < 0.03 * np.sqrt(line.points) * line.rise]
    if not straight:
        return replace(steepest, points=2)
    straight = [line for line in straight if not line.is_bent] or straight
    scatter, rise = np.transpose([(line.scatter, line.rise) for line in straight])
    uncertainty = (np.maximum(scatter, np.quantile(scatter, 0.25)) + 0.002 * peak) / rise
    # Among a few rows, a small scatter may be luck.
    tolerance = 1 + 4 / straight[uncertainty.argmin()].points
    return straight[np.argmax(rise * (uncertainty <= tolerance * uncertainty.min()))]


def unloading_slopes(strain: np.ndarray, stress: np.ndarray) -> list[float]:
    """The slope after each reversal that has rows in its elastic range."""
    slopes, peak = [], np.abs(stress).max()
    for start, end in pairwise(reversals(strain, stress)[1:]):
        branch = stress[start : end + 1]
        if abs(branch[0]) < 0.4 * peak:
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
    departure, turns = np.abs(strain - stress / modulus), reversals(strain, stress)
    # Noise crosses the limit early, so take the last crossing before the test is well past it, or turns beyond it.
    past = np.r_[np.flatnonzero(departure > 2 * plastic), turns[departure[turns] > plastic]]
    if not len(past):
        return None
    inside = np.flatnonzero(departure[: past.min()] <= plastic)
    rows = slice(inside[-1], inside[-1] + 2) if len(inside) else slice(1)
    return float(np.interp(plastic, departure[rows], np.abs(stress[rows])))


def _follows_yield(strain: np.ndarray, stress: np.ndarray, line: Line, peak: float) -> bool:
    """Whether the specimen was loaded off this line before. Elastic trial cycles and a toe do not count."""
    loaded = np.flatnonzero(np.abs(stress[: line.start]) > 0.35 * peak)
    return bool((np.abs(line.slope * (strain[loaded] - line.offset) - stress[loaded]) > 0.25 * peak).any())


def _line(strain: np.ndarray, stress: np.ndarray, start: int, end: int) -> Line | None:
    """Both signals are regressed on the row number, since noise in the strain would flatten a regression on it."""
    if end - start < 2:
        return None
    x, y, row = strain[start:end], stress[start:end], np.arange(end - start) - (end - start - 1) / 2
    run, rise = row @ (x - x[0]), row @ (y - y[0])
    if run * rise <= 0:
        return None
    slope, span, count = float(rise / run), float(abs(y[-1] - y[0])), min(len(y), BLOCKS)
    residuals, edges = y - slope * x, np.linspace(0, len(y), count + 1).astype(int)
    means = np.add.reduceat(residuals, edges[:-1]) / np.diff(edges)
    points = len(np.unique(np.round(BLOCKS * (y[edges[:-1]] - y[0]) / np.ptp(y))))
    scatter = float(means.std() * np.sqrt(points / max(points - 2, 1)))
    is_bent = points > 4 and _is_bent(means, span)
    return Line(slope, float(-residuals.mean() / slope), int(start), int(end), span, scatter, points, is_bent)


def _is_bent(residuals: np.ndarray, rise: float) -> bool:
    """Whether a parabola through the residuals stands out from their scatter, and is not negligible."""
    position = np.linspace(-1, 1, len(residuals))
    parabola = np.polyfit(position, residuals, 2)
    rest = np.std(residuals - np.polyval(parabola, position), ddof=3)
    return bool(abs(parabola[0]) > max(0.006 * rise, 2 * rest / np.sqrt(len(position) * np.var(position**2))))
