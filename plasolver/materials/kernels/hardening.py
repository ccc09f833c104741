"""`Hardening.flow` of the built-in curves, at one point."""

import math

import numpy as np

from plasolver.compiling import compiled, inlined
from plasolver.materials.hardening import Hardening, Linear, Saturating, Tabulated

KINDS: dict[type[Hardening], int] = {Linear: 0, Saturating: 1, Tabulated: 2}


def encode(curves: tuple[Hardening, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each curve's kind, its rate, and its table's segments."""
    tables = [curve.segments if isinstance(curve, Tabulated) else [] for curve in curves]
    segments = np.zeros((len(curves), max(map(len, tables)), 3))
    for row, table in zip(segments, tables, strict=True):
        row[: len(table)] = np.reshape(table, (-1, 3))
    rates = [curve.rate if isinstance(curve, Saturating) else 0.0 for curve in curves]
    return np.array([KINDS[type(curve)] for curve in curves]), np.array(rates, dtype=float), segments


@compiled
def flow(curves: tuple, cell: int, excess: float, stiffness: float, H: float, peeq: float) -> float:
    """The plastic multiplier. `excess` is the trial Mises stress less the initial yield stress, here and below."""
    curve_of, kinds, rates, segments = curves
    own = curve_of[cell]
    if kinds[own] == 0:
        return linear_flow(excess, stiffness, H, peeq)
    if kinds[own] == 1:
        return _saturating_flow(excess, stiffness, H, rates[own], peeq)
    return _tabulated_flow(excess, stiffness, H, segments[own], peeq)


@inlined
def hardening_at(curves: tuple, cell: int, peeq: float) -> tuple[float, float]:
    """The rise of the flow stress for a unit H, and its slope."""
    curve_of, kinds, rates, segments = curves
    own = curve_of[cell]
    if kinds[own] == 0:
        return peeq, 1.0
    if kinds[own] == 1:
        remaining = math.exp(-rates[own] * peeq) if peeq else 1.0
        return 1 - remaining, rates[own] * remaining
    rise = 0.0
    for piece in range(segments.shape[1]):
        start, length, slope = segments[own, piece, 0], segments[own, piece, 1], segments[own, piece, 2]
        if peeq < start + length:
            return rise + slope * (peeq - start), slope
        rise += slope * length
    return rise, 0.0


@compiled
def linear_flow(excess: float, stiffness: float, H: float, peeq: float) -> float:
    return max(excess - H * peeq, 0.0) / (stiffness + H)


@compiled
def _saturating_flow(excess: float, stiffness: float, H: float, rate: float, peeq: float) -> float:
    remaining = H * math.exp(-rate * peeq)
    overstress = excess - H + remaining
    multiplier = 0.0
    if overstress > 0:
        multiplier = overstress / (stiffness + rate * remaining)
        for _ in range(50):
            decay = math.expm1(-rate * multiplier)
            change = (overstress - stiffness * multiplier + remaining * decay) / (
                stiffness + rate * remaining * (1 + decay)
            )
            multiplier += change
            if rate * change * change <= 1e-16 * multiplier:  # Newton's next change is smaller than the left side
                break
    return multiplier


@compiled
def _tabulated_flow(excess: float, stiffness: float, H: float, segments: np.ndarray, peeq: float) -> float:
    multiplier = 0.0
    for piece in range(len(segments)):
        start, length, slope = segments[piece, 0], segments[piece, 1], H * segments[piece, 2]
        behind = min(max(peeq - start, 0.0), length)
        excess -= slope * behind
        if excess <= 0:
            return multiplier
        part = min(excess / (stiffness + slope), length - behind)
        multiplier += part
        excess -= part * (stiffness + slope)
    return multiplier + max(excess, 0.0) / stiffness
