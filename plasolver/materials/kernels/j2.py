"""`radial_return` for one integration point of each cell in a block. The inner loops over the cells vectorise."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.j2 import J2
from plasolver.materials.kernels.hardening import KINDS, flow, linear_flow
from plasolver.materials.law import MaterialField


def has_kernel(material: MaterialField) -> bool:
    """Whether `j2_update` serves. A subclass may change the law, so only the built-in classes themselves count."""
    is_j2 = all(type(law) is J2 for law in material.laws)
    return is_j2 and all(type(curve) in KINDS for curve in material.properties.curves)


@compiled
def j2_update(
    tensor: np.ndarray,
    moduli: tuple,
    curves: tuple,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    q: int,
    first: int,
) -> None:
    """As `update`, with no backstress but the linear one."""
    components, _, count = tensor.shape
    own = slice(first, first + count)
    K, G, yield_stress = moduli[0][q, own], moduli[1][q, own], moduli[2][q, own]
    H, C = moduli[3][q, own], moduli[4][q, own]
    peeq, new_peeq, work = before[1][q, own], after[1][q, own], np.empty((components + 3, count), tensor.dtype)
    mean, trial, multiplier = work[components], work[components + 1], work[components + 2]
    for c in range(count):
        mean[c], trial[c] = (tensor[0, q, c] + tensor[1, q, c] + tensor[2, q, c]) / 3, 1e-30
    for k in range(components):
        total, old, relative, spherical = tensor[k, q], before[0][k, q, own], work[k], 1.0 * (k < 3)
        for c in range(count):
            total[c] = 2 * G[c] * (total[c] - spherical * mean[c] - old[c])
            relative[c] = total[c] - (2 / 3) * C[c] * old[c]
            trial[c] += relative[c] * relative[c]
    for c in range(count):
        trial[c] = math.sqrt(1.5 * trial[c])
        multiplier[c] = linear_flow(trial[c] - yield_stress[c], 3 * G[c] + C[c], H[c], peeq[c])
    for c in range(count if curves[1].any() else 0):
        if trial[c] > yield_stress[c]:
            multiplier[c] = flow(curves, first + c, trial[c] - yield_stress[c], 3 * G[c] + C[c], H[c], peeq[c])
    for c in range(count):
        new_peeq[c] = peeq[c] + multiplier[c]
        multiplier[c] *= 1.5 / trial[c]
    for k in range(components):
        total, old, relative, spherical = tensor[k, q], before[0][k, q, own], work[k], 3.0 * (k < 3)
        new, out = after[0][k, q, own], stress[k, q, own]
        for c in range(count):
            new[c] = old[c] + multiplier[c] * relative[c]
        for c in range(count):
            total[c] += spherical * K[c] * mean[c] - 2 * G[c] * multiplier[c] * relative[c]
            out[c] = total[c]
