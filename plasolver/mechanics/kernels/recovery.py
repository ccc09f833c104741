"""The loops that turn every step of a solve into its fields: Mises stress, cell means and nodal recovery."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.basis import BLOCK


@compiled
def mises_of(tensors: np.ndarray) -> np.ndarray:
    """`tensors` has the axes (component, entry), in Mandel's notation."""
    xx, yy, zz, out = tensors[0], tensors[1], tensors[2], np.empty(tensors.shape[1])
    for i in range(len(out)):
        out[i] = ((xx[i] - yy[i]) ** 2 + (yy[i] - zz[i]) ** 2 + (zz[i] - xx[i]) ** 2) / 2
    for shear in tensors[3:]:
        for i in range(len(out)):
            out[i] += 1.5 * shear[i] * shear[i]
    for i in range(len(out)):
        out[i] = math.sqrt(out[i])
    return out


@compiled
def add_at_sides(
    values: np.ndarray, matrix: np.ndarray, sides: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    """Extrapolate each field of `values` by `matrix` to the cells' nodes, and add each node's share to its side."""
    (fields, points, count), own = values.shape, np.empty(BLOCK)
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        for node in range(len(matrix)):
            side, share = sides[node, first:], shares[node, first:]
            for field in range(fields):
                own[:] = 0.0
                for q in range(points):
                    factor, source = matrix[node, q], values[field, q, first:]
                    for c in range(size):
                        own[c] += factor * source[c]
                total = out[field]
                for c in range(size):
                    total[side[c]] += share[c] * own[c]


@compiled
def scale_to_limit(stress: np.ndarray, limit: np.ndarray, keeps_pressure: bool) -> np.ndarray:
    """Scale back, in place, each stress whose Mises stress passes its `limit`. Returns the Mises stress."""
    equivalent = mises_of(stress)
    for i in range(len(limit)):
        if equivalent[i] > limit[i]:
            mean = (stress[0, i] + stress[1, i] + stress[2, i]) / 3 * keeps_pressure
            for k in range(len(stress)):
                fixed = mean * (k < 3)
                stress[k, i] = fixed + (stress[k, i] - fixed) * limit[i] / equivalent[i]
            equivalent[i] = limit[i]
    return equivalent
