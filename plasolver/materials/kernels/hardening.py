"""The hardening laws and the plane stress condition at one point, for the compiled pass."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.hardening import Hardening, Linear, Saturating, Tabulated

KINDS: dict[type[Hardening], int] = {Linear: 0, Saturating: 1, Tabulated: 2}


def encode(laws: tuple[Hardening, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each law's kind, its rate, and its table's segments."""
    tables = [law.segments if isinstance(law, Tabulated) else [] for law in laws]
    segments = np.zeros((len(laws), max(map(len, tables)), 3))
    for row, table in zip(segments, tables, strict=True):
        row[: len(table)] = np.reshape(table, (-1, 3))
    rates = [law.rate if isinstance(law, Saturating) else 0.0 for law in laws]
    return np.array([KINDS[type(law)] for law in laws]), np.array(rates, dtype=float), segments


@compiled
def flow(laws: tuple, cell: int, excess: float, stiffness: float, H: float, peeq: float) -> float:
    """The growth of PEEQ. `excess` is the trial Mises stress less the initial yield stress, here and below."""
    law_of, kinds, rates, segments = laws
    law = law_of[cell]
    if kinds[law] == 0:
        return linear_flow(excess, stiffness, H, peeq)
    if kinds[law] == 1:
        return _saturating_flow(excess, stiffness, H, rates[law], peeq)
    return _tabulated_flow(excess, stiffness, H, segments[law], peeq)


@compiled
def linear_flow(excess: float, stiffness: float, H: float, peeq: float) -> float:
    return max(excess - H * peeq, 0.0) / (stiffness + H)


@compiled
def _saturating_flow(excess: float, stiffness: float, H: float, rate: float, peeq: float) -> float:
    room = H * math.exp(-rate * peeq)
    overstress = excess - H + room
    growth = 0.0
    if overstress > 0:
        growth = overstress / (stiffness + rate * room)
        for _ in range(50):
            decay = math.expm1(-rate * growth)
            change = (overstress - stiffness * growth + room * decay) / (stiffness + rate * room * (1 + decay))
            growth += change
            if rate * change * change <= 1e-16 * growth:  # Newton's next change is smaller than the left side
                break
    return growth


@compiled
def _tabulated_flow(excess: float, stiffness: float, H: float, segments: np.ndarray, peeq: float) -> float:
    growth = 0.0
    for piece in range(len(segments)):
        start, length, slope = segments[piece, 0], segments[piece, 1], H * segments[piece, 2]
        behind = min(max(peeq - start, 0.0), length)
        excess -= slope * behind
        if excess <= 0:
            return growth
        part = min(excess / (stiffness + slope), length - behind)
        growth += part
        excess -= part * (stiffness + slope)
    return growth + max(excess, 0.0) / stiffness


@compiled
def thickness_strain(moduli: tuple, laws: tuple, strain: np.ndarray, state: tuple, q: int, cell: int) -> float:
    """`plane_stress.thickness_strain` at one point, with secants for slopes."""
    K, G, yield_stress, H, C = (
        moduli[0][q, cell],
        moduli[1][q, cell],
        moduli[2][q, cell],
        moduli[3][q, cell],
        moduli[4][q, cell],
    )
    (plastic, peeq), pull, dilatation = state, 2 * G + 2 / 3 * C, strain[0] + strain[1]
    unequal = 2 * G * (strain[0] - strain[1]) - pull * (plastic[0, q, cell] - plastic[1, q, cell])
    in_plane = 0.75 * unequal**2 + 1.5 * (2 * G * strain[3] - pull * plastic[3, q, cell]) ** 2
    offset, steepest = (K - 2 / 3 * G) * dilatation - 2 * G * plastic[2, q, cell], K + 4 / 3 * G
    value, low, high, slope, last_value, last_stress = -offset / steepest, -np.inf, np.inf, steepest, 0.0, 0.0
    for iteration in range(50):
        normal = 2 / 3 * G * (2 * value - dilatation) - pull * plastic[2, q, cell]
        mises = math.sqrt(in_plane + 2.25 * normal**2)
        if mises <= yield_stress and not iteration:
            break
        growth = flow(laws, cell, mises - yield_stress, 3 * G + C, H, peeq[q, cell])
        stress = offset + steepest * value - (3 * G * growth * normal / mises if growth > 0 else 0.0)
        if not abs(stress) > 2e-15 * (mises + abs(offset)):
            break
        low = max(low, value - max(stress / K, stress / steepest))
        high = min(high, value - min(stress / K, stress / steepest))
        if iteration and value != last_value:
            slope = min(max((stress - last_stress) / (value - last_value), K), steepest)
        last_value, last_stress, value = value, stress, min(max(value - stress / slope, low), high)
    return value
