"""The return map with backstresses, in plane stress, or both: one scalar equation for the plastic multiplier g.

In the terms of `chaboche.ReturnMap`, the Mises stress T of xi must equal S = flow_stress(peeq + g) + (3G + linear C +
sum(r C)) g. The return then takes the fraction theta = 3G g / S of xi from the trial stress.

In plane stress, the trial stress is that with no zz stress. To keep it so, the zz strain multiplies the zz component a
of xi by w = 1 / (1 - c theta), where c = 4G / (3K + 4G). That adds 9/4 a^2 (w^2 - 1) to T^2. Elsewhere c is zero.

Newton's method solves S / T = 1, which is nearly linear in g. A bracket keeps it from cycling between a table's kinks.
"""

from typing import Any

import numpy as np

from plasolver.compiling import compiled, inlined
from plasolver.materials.kernels.hardening import hardening_at
from plasolver.simd import (
    AHEAD,
    PLANE,
    SOLID,
    WIDTH,
    load,
    load_up_to,
    prefetch,
    root,
    select,
    store,
    store_up_to,
    total,
    zeros,
)

MAX_ITERATIONS = 80
# After this many iterations, a step goes at most half way across the bracket.
FREE_ITERATIONS = 8
# So many packs of cells take turns, so that the processor overlaps their divisions.
PACKS = 4
# A pack's work array begins with these rows. The first five are those of `moduli`.
BULK, SHEAR, YIELD, ISOTROPIC, KINEMATIC, PEEQ, MEAN, COUPLING = range(0, 8 * WIDTH, WIDTH)
MULTIPLIER, THETA, LOW, HIGH, HARDENING, SLOPE = range(8 * WIDTH, 14 * WIDTH, WIDTH)
# Then come four tensors: the plastic strain, xi without the backstresses, xi, and its derivative by g.
PLASTIC, RELATIVE, XI, FADING, TERMS = range(14 * WIDTH, 39 * WIDTH, 6 * WIDTH)
# Each backstress then has its C, gamma, r and old tensor.
MODULUS, GAMMA, RECALL, BACKSTRESS, TERM = 0, WIDTH, 2 * WIDTH, 3 * WIDTH, 9 * WIDTH


@compiled
def newton_return(
    tensor: np.ndarray,
    moduli: tuple,
    curves: tuple,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    q: int,
    first: int,
    plane_stress: np.ndarray,
) -> None:
    """As `update`."""
    work = np.zeros((PACKS, TERMS + len(moduli[5]) * TERM), tensor.dtype)
    arrays, active = (tensor, moduli, curves, before, after, stress, plane_stress, work), np.empty(PACKS, np.int64)
    if len(tensor) == 4:
        _return(PLANE, arrays, q, first, active, not curves[1].any())
    else:
        _return(SOLID, arrays, q, first, active, not curves[1].any())


@inlined
def _return(axes: tuple, arrays: tuple, q: int, first: int, active: np.ndarray, is_linear: bool) -> None:
    tensor, moduli, curves, before, after, stress, plane_stress, work = arrays
    count, terms, start = tensor.shape[2], len(moduli[5]), q * before[1].shape[1] + first
    accuracy = np.sqrt(np.finfo(tensor.dtype).eps)
    for group in range(0, count, PACKS * WIDTH):
        packs = remaining = min(PACKS, (count - group + WIDTH - 1) // WIDTH)
        for pack in range(packs):
            c, own, active[pack] = group + pack * WIDTH, work[pack], pack
            for lane in range(min(count - c, WIDTH)):
                own[COUPLING + lane] = plane_stress[c + lane]
            _read(axes, moduli, before, start + c, count - c, own)
            _trial(axes, tensor, q * count + c, count - c, own)
        for iteration in range(MAX_ITERATIONS):
            waiting, remaining, fraction = remaining, 0, 1.0 if iteration < FREE_ITERATIONS else 0.5
            for place in range(waiting):
                c, own = group + active[place] * WIDTH, work[active[place]]
                _harden(curves, first + c, 0 if is_linear else min(count - c, WIDTH), own)
                active[remaining] = active[place]
                remaining += _improve(axes, terms, fraction, accuracy, own)
            if not remaining:
                break
        for pack in range(packs):
            c = group + pack * WIDTH
            _finish(axes, tensor, q * count + c, after, stress, start + c, count - c, work[pack])


@inlined
def _read(axes: tuple, moduli: tuple, before: tuple, at: int, left: int, work: np.ndarray) -> None:
    """Copy the moduli and the state of at most `left` cells, from the entry `at` of the whole mesh."""
    size, components = before[1].size, 2 * len(axes)
    for row, values in enumerate(moduli[:5]):
        _copy(values, at, left, work, row * WIDTH)
    _copy(before[1], at, left, work, PEEQ)
    for k in range(components):
        _copy(before[0], at + k * size, left, work, PLASTIC + k * WIDTH)
    for term in range(len(moduli[5])):
        _copy(moduli[5], at + term * size, left, work, TERMS + term * TERM + MODULUS)
        _copy(moduli[6], at + term * size, left, work, TERMS + term * TERM + GAMMA)
        for k in range(components):
            row = TERMS + term * TERM + BACKSTRESS + k * WIDTH
            _copy(before[2], at + (term * components + k) * size, left, work, row)


@inlined
def _copy(values: np.ndarray, at: int, left: int, work: np.ndarray, row: int) -> None:
    store(work, row, load_up_to(values, at, left))
    prefetch(values, at + AHEAD)


@inlined
def _trial(axes: tuple, strain: np.ndarray, at: int, left: int, work: np.ndarray) -> None:
    """The row `COUPLING` holds one for a cell in plane stress, and is turned into c."""
    K, G, C, is_thin = load(work, BULK), load(work, SHEAR), load(work, KINEMATIC), load(work, COUPLING)
    stride, compliance = strain.shape[1] * strain.shape[2], 1 / (K + 4 / 3 * G)
    for k in range(2 * len(axes)):
        store(work, RELATIVE + k * WIDTH, load_up_to(strain, at + k * stride, left))
    in_plane = load(work, RELATIVE) + load(work, RELATIVE + WIDTH)
    free = (2 * G * load(work, PLASTIC + 2 * WIDTH) - (K - 2 / 3 * G) * in_plane) * compliance
    zz = select(is_thin, free, load(work, RELATIVE + 2 * WIDTH))
    mean = (in_plane + zz) * (1 / 3)
    store(work, RELATIVE + 2 * WIDTH, zz)
    store(work, MEAN, mean)
    for k in range(2 * len(axes)):
        deviator = load(work, RELATIVE + k * WIDTH) - mean * (1.0 if k < 3 else 0.0)
        store(work, RELATIVE + k * WIDTH, 2 * G * deviator - (2 * G + 2 / 3 * C) * load(work, PLASTIC + k * WIDTH))
    store(work, COUPLING, is_thin * (4 / 3) * G * compliance)
    store(work, MULTIPLIER, 0)
    store(work, LOW, 0)
    store(work, HIGH, 1e30)


@inlined
def _harden(curves: tuple, cell: int, nonlinear: int, work: np.ndarray) -> None:
    """The hardening curve and its slope at peeq + g, for a unit H. Only the first cells may be `nonlinear`."""
    store(work, HARDENING, load(work, PEEQ) + load(work, MULTIPLIER))
    store(work, SLOPE, 1)
    for lane in range(nonlinear):
        work[HARDENING + lane], work[SLOPE + lane] = hardening_at(curves, cell + lane, work[HARDENING + lane])


@inlined
def _recall(axes: tuple, terms: int, work: np.ndarray) -> tuple[Any, Any]:
    """Fill r, and xi with its derivative, before any change of the zz strain. Returns sum(r C) and sum(r^2 C)."""
    secant = slope = zeros(work)
    for k in range(2 * len(axes)):
        store(work, XI + k * WIDTH, load(work, RELATIVE + k * WIDTH))
        store(work, FADING + k * WIDTH, 0)
    for own in range(TERMS, TERMS + terms * TERM, TERM):
        gamma, C = load(work, own + GAMMA), load(work, own + MODULUS)
        r = 1 / (1 + gamma * load(work, MULTIPLIER))
        store(work, own + RECALL, r)
        secant, slope = secant + r * C, slope + r * r * C
        for k in range(2 * len(axes)):
            recalled = r * load(work, own + BACKSTRESS + k * WIDTH)
            store(work, XI + k * WIDTH, load(work, XI + k * WIDTH) - recalled)
            store(work, FADING + k * WIDTH, load(work, FADING + k * WIDTH) + gamma * r * recalled)
    return secant, slope


@inlined
def _improve(axes: tuple, terms: int, fraction: float, accuracy: float, work: np.ndarray) -> bool:
    """One iteration. Another is needed unless its step is within `accuracy`: what is left is about its square."""
    (secant, slope), square, along = _recall(axes, terms, work), zeros(work), zeros(work)
    g, c, G, H = load(work, MULTIPLIER), load(work, COUPLING), load(work, SHEAR), load(work, ISOTROPIC)
    linear = 3 * G + load(work, KINEMATIC)
    S = load(work, YIELD) + H * load(work, HARDENING) + (linear + secant) * g
    slope, inverse = linear + slope + H * load(work, SLOPE), 1 / S
    theta, theta_rate = 3 * G * g * inverse, 3 * G * (1 - g * slope * inverse) * inverse
    for k in range(2 * len(axes)):
        xi = load(work, XI + k * WIDTH)
        square, along = square + xi * xi, along + xi * load(work, FADING + k * WIDTH)
    a, a_rate, w = load(work, XI + 2 * WIDTH), load(work, FADING + 2 * WIDTH), 1 / (1 - c * theta)
    square = 1.5 * square + 2.25 * a * a * (w * w - 1) + 1e-30
    along = 1.5 * along + 2.25 * a * (a_rate * (w * w - 1) + a * c * theta_rate * w * w * w)
    excess, stiffness = root(square) - S, slope - S * (along / square)
    step = excess / select(stiffness - 1e-6 * slope, stiffness, 1e-6 * slope)
    low, high = select(excess, g, load(work, LOW)), select(excess, load(work, HIGH), g)
    length, limit = select(excess, step, 0 - step), fraction * (high - low)
    step = select(length - limit, select(excess, limit, 0 - limit), step)
    store(work, LOW, low)
    store(work, HIGH, high)
    store(work, MULTIPLIER, g + step)
    store(work, THETA, theta + theta_rate * step)
    return total(select(length * slope - accuracy * S, high, zeros(work))) > 0


@inlined
def _finish(
    axes: tuple, tensor: np.ndarray, entry: int, after: tuple, stress: np.ndarray, at: int, left: int, work: np.ndarray
) -> None:
    """Write the stress from `entry` of `tensor` on, and it and the state from `at` of the whole mesh on."""
    components, stride, size, terms = 2 * len(axes), tensor.shape[1] * tensor.shape[2], after[1].size, len(after[2])
    _recall(axes, terms, work)
    theta, c, compliance = load(work, THETA), load(work, COUPLING), 0.5 / load(work, SHEAR)
    change = load(work, XI + 2 * WIDTH) * c * theta / (1 - c * theta)  # that the zz strain makes in a
    spherical = load(work, BULK) * (3 * load(work, MEAN) + 1.5 * change * compliance)
    for k in range(components):
        thinning, plastic = change * (1.0 if k == 2 else -0.5 if k < 2 else 0.0), load(work, PLASTIC + k * WIDTH)
        returned = theta * (load(work, XI + k * WIDTH) + thinning)
        trial = load(work, RELATIVE + k * WIDTH) + 2 / 3 * load(work, KINEMATIC) * plastic + thinning
        value, flow = trial - returned + spherical * (1.0 if k < 3 else 0.0), returned * compliance
        store_up_to(tensor, entry + k * stride, left, value)
        store_up_to(stress, at + k * size, left, value)
        store_up_to(after[0], at + k * size, left, plastic + flow)
        for term in range(terms):
            own = TERMS + term * TERM
            grown = load(work, own + BACKSTRESS + k * WIDTH) + 2 / 3 * load(work, own + MODULUS) * flow
            store_up_to(after[2], at + (term * components + k) * size, left, load(work, own + RECALL) * grown)
    store_up_to(after[1], at, left, load(work, PEEQ) + load(work, MULTIPLIER))
