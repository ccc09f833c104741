"""`Chaboche.update` for one integration point of each cell in a block. The inner loops over the cells vectorise."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.kernels.hardening import flow, linear_flow, saturating_newton_step
from plasolver.materials.kernels.thickness import eliminate_zz, move_zz

MAX_ITERATIONS = 50
# The zz strain takes part in this many of them at most.
COUPLED_ITERATIONS = 12


@compiled
def chaboche_update(
    tensor: np.ndarray,
    moduli: tuple,
    curves: tuple,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    q: int,
    first: int,
    zz: np.ndarray,
) -> None:
    """As `update`. Unless `zz` is empty, it holds the zz strain, and is moved towards plane stress along the way.

    Nothing guarantees that it gets there, so the caller checks. The stress is that of the final `zz` in any case.
    """
    (components, _, count), terms = tensor.shape, len(moduli[5])
    own = slice(first, first + count)
    K, G, C, peeq, new_peeq = (
        moduli[0][q, own],
        moduli[1][q, own],
        moduli[4][q, own],
        before[1][q, own],
        after[1][q, own],
    )
    work = np.empty((2 * components + terms + 10, count), tensor.dtype)
    start, relative, recall = work[:components], work[components : 2 * components], work[2 * components : -10]
    mean, multiplier, scalars, coupling = work[-10], work[-9], work[-8:-3], work[-3:]
    for c in range(count):
        mean[c] = (tensor[0, q, c] + tensor[1, q, c] + tensor[2, q, c]) / 3
        multiplier[c] = 0.0
    for k in range(components):
        total, old, out, spherical = tensor[k, q], before[0][k, q, own], start[k], 1.0 * (k < 3)
        for c in range(count):
            total[c] = 2 * G[c] * (total[c] - spherical * mean[c] - old[c])
            out[c] = total[c] - (2 / 3) * C[c] * old[c]
    change, eps = 1.0, np.finfo(tensor.dtype).eps
    for iteration in range(MAX_ITERATIONS):
        _trial(start, moduli, before[2], multiplier, q, first, recall, relative, scalars)
        if change * change <= eps:  # what is left is about the square of the last change
            break
        is_coupled = len(zz) > 0 and iteration < COUPLED_ITERATIONS
        if is_coupled:
            eliminate_zz(tensor[2, q], mean, relative[2], K, G, multiplier, scalars, coupling)
        change = _improve(scalars, moduli, curves, peeq, q, first, multiplier)
        if is_coupled:
            change += move_zz(coupling, multiplier, G, scalars[0], q, tensor, start, mean, zz)
        if change == 0:
            break
    trial_mises = scalars[0]
    for c in range(count):
        new_peeq[c] = peeq[c] + multiplier[c]
        multiplier[c] *= 1.5 / trial_mises[c]
    for k in range(components):
        total, old, increment, spherical = tensor[k, q], before[0][k, q, own], relative[k], 3.0 * (k < 3)
        new, out = after[0][k, q, own], stress[k, q, own]
        for c in range(count):
            increment[c] *= multiplier[c]
            new[c] = old[c] + increment[c]
        for c in range(count):
            total[c] += spherical * K[c] * mean[c] - 2 * G[c] * increment[c]
            out[c] = total[c]
        for term in range(terms):
            old, new, modulus, r = (
                before[2][term, k, q, own],
                after[2][term, k, q, own],
                moduli[5][term, q, own],
                recall[term],
            )
            for c in range(count):
                new[c] = r[c] * (old[c] + (2 / 3) * modulus[c] * increment[c])


@compiled
def _trial(
    start: np.ndarray,
    moduli: tuple,
    backstresses: np.ndarray,
    multiplier: np.ndarray,
    q: int,
    first: int,
    recall: np.ndarray,
    relative: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """`ReturnMap.at`. It fills `recall`, xi as `relative`, and `scalars`.

    Those are the trial Mises stress, F, -F', the contraction of xi with dxi/dg, and the zz component of dxi/dg.
    """
    (components, count), own = start.shape, slice(first, first + len(multiplier))
    trial_mises, mises, stiffness, along = scalars[0], scalars[1], scalars[2], scalars[3]
    G, C = moduli[1][q, own], moduli[4][q, own]
    for c in range(count):
        trial_mises[c], along[c] = 1e-30, 0.0
    for c in range(count):
        mises[c] = stiffness[c] = 3 * G[c] + C[c]
    for term in range(len(recall)):
        r, modulus, gamma = recall[term], moduli[5][term, q, own], moduli[6][term, q, own]
        for c in range(count):
            r[c] = 1 / (1 + gamma[c] * multiplier[c])
        for c in range(count):
            mises[c] += r[c] * modulus[c]
            stiffness[c] += r[c] * r[c] * modulus[c]
    for turn in range(components):
        k = (turn + 3) % components  # zz comes last
        xi, source, fading = relative[k], start[k], scalars[4]
        for c in range(count):
            xi[c], fading[c] = source[c], 0.0
        for term in range(len(recall)):
            r, old, gamma = recall[term], backstresses[term, k, q, own], moduli[6][term, q, own]
            for c in range(count):
                recalled = r[c] * old[c]
                xi[c] -= recalled
                fading[c] += gamma[c] * r[c] * recalled
        for c in range(count):
            trial_mises[c] += xi[c] * xi[c]
            along[c] += xi[c] * fading[c]
    for c in range(count):
        trial_mises[c] = math.sqrt(1.5 * trial_mises[c])
        mises[c] = trial_mises[c] - mises[c] * multiplier[c]
        stiffness[c] -= 1.5 * along[c] / trial_mises[c]


@compiled
def _improve(
    scalars: np.ndarray, moduli: tuple, curves: tuple, peeq: np.ndarray, q: int, first: int, multiplier: np.ndarray
) -> float:
    """One iteration on `multiplier`. Returns the changes that it makes in the stress, over the trial stress, summed."""
    count, trial_mises, excess, stiffness, better = len(multiplier), scalars[0], scalars[1], scalars[2], scalars[3]
    yield_stress, H, change = moduli[2][q, first:], moduli[3][q, first:], 0.0
    for c in range(count):
        excess[c] += stiffness[c] * multiplier[c] - yield_stress[c]
        better[c] = linear_flow(excess[c], stiffness[c], H[c], peeq[c])
    curve_of, kinds, rates = curves[0][first:], curves[1], curves[2]
    for c in range(count if 1 in kinds else 0):
        if excess[c] > 0 and kinds[curve_of[c]] == 1:
            better[c] = saturating_newton_step(
                excess[c], stiffness[c], H[c], rates[curve_of[c]], peeq[c], multiplier[c]
            )
    for c in range(count if 2 in kinds else 0):
        if excess[c] > 0 and kinds[curve_of[c]] == 2:
            better[c] = flow(curves, first + c, excess[c], stiffness[c], H[c], peeq[c])
    for c in range(count):
        change += abs(better[c] - multiplier[c]) * stiffness[c] / trial_mises[c]
        multiplier[c] = better[c]
    return change
