"""Noise, reversals and weights of the measured signals."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from plasolver.compiling import compiler

# A change of stress counts as a reversal from this fraction of the peak stress on, or from more in heavy noise.
REVERSAL = 0.25
# Noise in the strain is averaged down to this fraction of the elastic strain, but not to fewer rows than these.
STRAIN_NOISE, MIN_AVERAGED_ROWS = 0.005, 300
# A spike is at least this fraction of the signal's size.
SPIKE = 0.2


def trapezoid_weights(strain: np.ndarray) -> np.ndarray:
    """The weight of each row in an integral over |d strain|."""
    steps = np.abs(np.diff(strain))
    return (np.r_[0, steps] + np.r_[steps, 0]) / 2


def relative_error(
    strains: Sequence[np.ndarray], measured: Sequence[np.ndarray], fitted: Sequence[np.ndarray]
) -> float:
    """The root of the integral of the squared error of stress over that of the squared stress, summed over tests."""
    weights, stress = np.concatenate([trapezoid_weights(strain) for strain in strains]), np.concatenate(measured)
    return float(np.sqrt(weights @ (np.concatenate(fitted) - stress) ** 2 / (weights @ stress**2)))


def noise(values: np.ndarray) -> float:
    """The standard deviation of white noise on a smooth signal, from the median of its third differences."""
    return float(np.median(np.abs(np.diff(values, 3))) / (0.6745 * np.sqrt(20))) if len(values) > 3 else 0.0


def reversals(strain: np.ndarray, stress: np.ndarray) -> np.ndarray:
    """The rows at which the loading turns, with the first and the last.

    The stress shows a turn more clearly than the strain, but it may peak early. So each turn is found in the stress
    and then moved on to the extreme of the strain.
    """
    peak = np.abs(stress).max()
    rows = _turning_points(np.ascontiguousarray(stress), np.clip(10 * noise(stress), REVERSAL * peak, 0.6 * peak))
    for index in range(1, len(rows) - 1):
        start, end = rows[index], rows[index + 1]
        rows[index] += np.argmax(np.sign(stress[start] - stress[end]) * strain[start:end])
    return rows


@compiler()
def _turning_points(values: np.ndarray, threshold: float) -> np.ndarray:
    rows, extreme, direction = [0], 0, 0.0
    for row in range(len(values)):
        change = values[row] - values[extreme]
        if direction == 0:
            if abs(change) > threshold:
                extreme, direction = row, np.sign(change)
        elif direction * change >= 0:
            extreme = row
        elif abs(change) > threshold:
            rows.append(extreme)
            extreme, direction = row, -direction
    rows.append(len(values) - 1)
    return np.array(rows)


def denoised(strain: np.ndarray, stress: np.ndarray, modulus: float) -> tuple[np.ndarray, np.ndarray]:
    """Means of neighbouring rows, if the noise of the strain exceeds its steps. The law would take it for unloading.

    Rows are first averaged in pairs while there are plenty. Between two reversals, isotonic regression then pools the
    rows that still run backwards.
    """
    turns = reversals(strain, stress)
    travel, allowed = np.abs(np.diff(strain[turns])).sum(), STRAIN_NOISE * np.abs(stress).max() / modulus
    if np.abs(np.diff(strain)).sum() < 1.02 * travel:
        return strain, stress
    while len(strain) > max(2 * MIN_AVERAGED_ROWS, 100 * len(turns)) and noise(strain) > allowed:
        strain, stress = (values[: len(values) // 2 * 2].reshape(-1, 2).mean(1) for values in (strain, stress))
    starts = [np.zeros(1, dtype=int)]
    for first, last in pairwise(reversals(strain, stress)):
        pools = isotonic_regression(strain[first + 1 : last + 1], increasing=strain[last] > strain[first]).blocks
        starts.append(first + 1 + pools[:-1])
    rows = np.concatenate(starts)
    counts = np.diff(rows, append=len(strain))
    return np.add.reduceat(strain, rows) / counts, np.add.reduceat(stress, rows) / counts


def spikes(values: np.ndarray) -> np.ndarray:
    """The rows at which a signal jumps away for that row alone, by far more than it changes in the rows around."""
    windows = sliding_window_view(np.pad(np.diff(values), 2), 6)
    before, after = windows[:, 2], windows[:, 3]
    usual = np.maximum(np.abs(windows[:, [0, 1, 4, 5]]).max(1), np.abs(before + after))
    jump = np.minimum(np.abs(before), np.abs(after))
    return 1 + np.flatnonzero(
        (jump > 3 * usual + 10 * noise(values)) & (jump > SPIKE * np.quantile(np.abs(values), 0.95))
    )
