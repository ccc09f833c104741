"""`recover` for J2 with linear or saturating hardening, without plane stress. All of it is vector instructions.

A block works on its own copies of the cells' data, which a short block fills up with its last cell.
"""

from typing import Any

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.hardening import Linear, Saturating
from plasolver.materials.j2 import J2
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.basis import add_force, average_dilatation, strain_of
from plasolver.simd import WIDTH, load, positive_part, root, store, zeros
from plasolver.tensors import ROOT_HALF

# An odd number of cache lines, so that the rows of a block spread over the whole cache.
SIZE = 15 * WIDTH


def saturation_rate(body: Body) -> float | None:
    """The argument `rate` of `recover_j2`, which is zero for linear hardening. None if that kernel does not serve."""
    curves = body.properties.curves
    if body.plane_stress is not None or any(type(law) is not J2 for law in body.material.laws):
        return None
    if all(type(curve) is Linear for curve in curves):
        return 0.0
    curve = curves[0]
    return float(curve.rate) if len(curves) == 1 and type(curve) is Saturating and curve.rate > 0 else None


@compiled
def recover_j2(geometry: tuple, moduli: tuple, rate: float, state: np.ndarray, fields: tuple) -> None:
    """From the displacement in `fields`, fill the others. `state` is the plastic strain and PEEQ, and is advanced."""
    all_cells, all_gradients, all_weights, all_bbar, _ = geometry
    displacement, force, means, mises, peeq, backstress = fields
    (cell_nodes, dim, points, total), components = all_gradients.shape, len(state) - 1
    cells, gradients = np.empty((cell_nodes, SIZE), all_cells.dtype), np.empty((cell_nodes, dim, points, SIZE))
    weights, fractions, bbar = np.empty((points, SIZE)), np.empty((points, SIZE)), np.empty(SIZE, np.bool_)
    own_moduli, own_state = np.empty((5, points * SIZE)), np.empty((components + 1, points * SIZE))
    work, sums = np.empty((2, points * SIZE)), np.empty((components + 3, SIZE))
    zero: Any = np.int64(0)  # Numba would compile the callees anew for a literal
    for first in range(0, total, SIZE):
        count = min(SIZE, total - first)
        _take(gradients.ravel(), all_gradients.ravel(), first, total)
        _take(weights.ravel(), all_weights.ravel(), first, total)
        _take(own_state.ravel(), state.ravel(), first, total)
        for row in range(5):
            _take(own_moduli[row], moduli[row].ravel(), first, total)
        for c in range(SIZE):
            cell, volume = min(first + c, total - 1), 0.0
            bbar[c] = all_bbar[cell]
            for a in range(cell_nodes):
                cells[a, c] = all_cells[a, cell]
            for q in range(points):
                volume += weights[q, c]
            for q in range(points):
                fractions[q, c] = weights[q, c] / volume
        force_weights = weights.copy()
        for q in range(points):
            for c in range(count, SIZE):
                force_weights[q, c] = 0.0
        has_bbar = bbar.any()
        for step in range(len(displacement)):
            tensor = strain_of(cells, gradients, displacement[step], zero, zero + SIZE)
            if has_bbar:
                average_dilatation(tensor, weights, bbar, zero)
            _trial(tensor, own_moduli, own_state, work[0])
            _flow(work[0], own_moduli, rate, own_state[components], work[1])
            _return(tensor, own_moduli, own_state, work, fractions, sums)
            for k in range(components):
                for c in range(np.uint64(count)):
                    means[step, np.uint64(first) + c, k] = sums[k, c]
            for row, out in enumerate((mises, peeq, backstress)):
                for c in range(np.uint64(count)):
                    out[step, np.uint64(first) + c] = sums[components + row, c]
            if has_bbar:
                average_dilatation(tensor, weights, bbar, zero)
            add_force(cells, gradients, force_weights, tensor, zero, force[step])
        for k in range(components + 1):
            for q in range(points):
                for c in range(count):
                    state[k, q, first + c] = own_state[k, q * SIZE + c]


@compiled
def _take(block: np.ndarray, whole: np.ndarray, first: int, total: int) -> None:
    """Both are flat, and their last axis was that of the cells."""
    for row in range(len(block) // SIZE):
        for c in range(SIZE):
            block[row * SIZE + c] = whole[row * total + min(first + c, total - 1)]


@compiled
def _trial(strain: np.ndarray, moduli: np.ndarray, state: np.ndarray, trial: np.ndarray) -> None:
    """The Mises norm of the trial stress less the backstress."""
    n = len(trial)
    for at in range(0, n, WIDTH):
        shear = 2 * load(moduli, n + at)
        stiffness, square = shear + 2 / 3 * load(moduli, 4 * n + at), zeros(trial)
        mean = (load(strain, at) + load(strain, n + at) + load(strain, 2 * n + at)) * (1 / 3)
        for k in range(len(strain)):
            relative = shear * (load(strain, k * n + at) - mean) - stiffness * load(state, k * n + at)
            square += relative * relative
            if k == 2:
                mean = zeros(trial)
        store(trial, at, root(1.5 * square + 1e-30))


@compiled
def _flow(trial: np.ndarray, moduli: np.ndarray, rate: float, peeq: np.ndarray, multiplier: np.ndarray) -> None:
    """The plastic multiplier. With saturation, all points take Newton steps until the last has converged."""
    n = len(trial)
    G, yield_stress, H, C = moduli[1], moduli[2], moduli[3], moduli[4]
    if rate == 0:
        for at in range(0, n, WIDTH):
            excess = load(trial, at) - load(yield_stress, at) - load(H, at) * load(peeq, at)
            store(multiplier, at, positive_part(excess) / (3 * load(G, at) + load(C, at) + load(H, at)))
        return
    multiplier[:] = 0.0
    for _ in range(50):
        unfinished = 0
        for c in range(n):
            guess = multiplier[c]
            remaining = H[c] * _decay(rate * (peeq[c] + guess))
            excess = trial[c] - yield_stress[c] - H[c] + remaining * (1 + rate * guess)
            better = (0.0 if excess < 0 else excess) / (3 * G[c] + C[c] + rate * remaining)
            multiplier[c] = better
            unfinished += rate * (better - guess) ** 2 > 1e-12 * better  # Newton's next change is under the left side
        if not unfinished:
            break


@compiled
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, to 1e-13. Unlike the library's, it vectorises."""
    y = x / 64
    growth = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))))))
    for _ in range(6):
        growth *= growth
    return 1 / (1e100 if growth > 1e100 else growth)


@compiled
def _return(
    tensor: np.ndarray, moduli: np.ndarray, state: np.ndarray, work: np.ndarray, fractions: np.ndarray, sums: np.ndarray
) -> None:
    """Turn `tensor` into stress, and advance `state`. `sums` gets the means of stress, Mises, PEEQ and backstress."""
    components, n = len(tensor), fractions.size
    sums[:] = 0.0
    for c in range(0, SIZE, WIDTH):
        mises = peeq = backstress = zeros(sums)
        for at in range(c, n, SIZE):
            shear, C, fraction = 2 * load(moduli, n + at), load(moduli, 4 * n + at), load(fractions, at)
            mean = (load(tensor, at) + load(tensor, n + at) + load(tensor, 2 * n + at)) * (1 / 3)
            pressure, multiplier, stiffness = 3 * load(moduli, at) * mean, load(work, n + at), shear + 2 / 3 * C
            flow, weight = 1.5 * multiplier / load(work, at), fraction
            square = plastic_square = zeros(sums)
            for k in range(components):
                strain, plastic = load(tensor, k * n + at) - mean, load(state, k * n + at)
                plastic += flow * (shear * strain - stiffness * plastic)
                deviator = shear * (strain - plastic)
                square, plastic_square = square + deviator * deviator, plastic_square + plastic * plastic
                store(state, k * n + at, plastic)
                store(tensor, k * n + at, deviator + pressure)
                store(sums, k * SIZE + c, load(sums, k * SIZE + c) + weight * (deviator + pressure))
                if k == 2:
                    mean, pressure, weight = zeros(sums), zeros(sums), fraction * ROOT_HALF
            accumulated = load(state, components * n + at) + multiplier
            store(state, components * n + at, accumulated)
            mises += fraction * root(1.5 * square)
            peeq += fraction * accumulated
            backstress += fraction * root(2 / 3 * C * C * plastic_square)
        store(sums, components * SIZE + c, mises)
        store(sums, (components + 1) * SIZE + c, peeq)
        store(sums, (components + 2) * SIZE + c, backstress)
