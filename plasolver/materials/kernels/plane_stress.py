"""`with_thickness_strain` and the update that follows it, for one integration point of each cell in a block."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.kernels.chaboche import chaboche_update
from plasolver.materials.kernels.law import update

MAX_ITERATIONS = 50


@compiled
def plane_stress_update(
    tensor: np.ndarray,
    moduli: tuple,
    curves: tuple,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    q: int,
    first: int,
    marked: np.ndarray,
) -> None:
    """`update`, repeated until the zz stress of the `marked` cells of the block vanishes."""
    count, eps = len(marked), np.finfo(tensor.dtype).eps
    K, G, plastic = moduli[0][q, first:], moduli[1][q, first:], before[0][2, q, first:]
    strain, work = tensor[:, q].copy(), np.empty((5, count), tensor.dtype)
    zz, low, high, slope, last_zz, last_error = strain[2], work[0], work[1], work[2], work[3], work[4]
    for c in range(count):
        slope[c], low[c], high[c], last_error[c] = K[c] + 4 / 3 * G[c], -np.inf, np.inf, 0.0
        if marked[c]:
            zz[c] = (2 * G[c] * plastic[c] - (K[c] - 2 / 3 * G[c]) * (strain[0, c] + strain[1, c])) / slope[c]
        last_zz[c] = zz[c]
    for iteration in range(MAX_ITERATIONS):
        for k in range(len(strain)):
            for c in range(count):
                tensor[k, q, c] = strain[k, c]
        if iteration == 0 and len(moduli[5]) and marked.all():  # this finds zz itself, as a rule
            chaboche_update(tensor, moduli, curves, before, after, stress, q, first, zz)
        else:
            update(tensor, moduli, curves, before, after, stress, q, first)
        unconverged, errors = 0, tensor[2, q]
        for c in range(count):
            steepest, error = K[c] + 4 / 3 * G[c], errors[c] * marked[c]
            size = abs(strain[0, c]) + abs(strain[1, c]) + abs(zz[c]) + abs(strain[3, c]) + abs(plastic[c])
            unconverged += abs(error) > 16 * eps * steepest * size
            low[c] = max(low[c], zz[c] - max(error / K[c], error / steepest))
            high[c] = min(high[c], zz[c] - min(error / K[c], error / steepest))
            if zz[c] != last_zz[c]:
                slope[c] = min(max((error - last_error[c]) / (zz[c] - last_zz[c]), K[c]), steepest)
            last_zz[c], last_error[c] = zz[c], error
            zz[c] = min(max(zz[c] - error / slope[c], low[c]), high[c])
        if not unconverged:
            break
