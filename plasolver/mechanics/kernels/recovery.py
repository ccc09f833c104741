"""The loops that turn every step of a solve into its fields: Mises stress, cell means and nodal recovery."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.mechanics.kernels.basis import BLOCK
from plasolver.simd import WIDTH, load_up_to, spread, store, zeros
from plasolver.tensors import ROOT_HALF


@compiled
def fill_mises(tensors: np.ndarray, start: int, end: int, out: np.ndarray) -> None:
    """For a range of entries. `tensors` has the axes (component, entry), in Mandel's notation."""
    xx, yy, zz, xy, yz, xz = tensors[0], tensors[1], tensors[2], tensors[3], tensors[-2], tensors[-1]
    solid = 1.5 * (len(tensors) == 6)
    for i in range(np.uint64(start), np.uint64(end)):
        normal = (xx[i] - yy[i]) ** 2 + (yy[i] - zz[i]) ** 2 + (zz[i] - xx[i]) ** 2
        out[i] = math.sqrt(normal / 2 + 1.5 * xy[i] ** 2 + solid * (yz[i] ** 2 + xz[i] ** 2))


@compiled
def cell_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From the axes (component, point, cell) in Mandel's notation to (cell, component) in plain components."""
    components, points, count = values.shape
    out, totals = np.empty((count, components)), np.empty((components, BLOCK))
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        for c in range(0, size, WIDTH):
            volume = zeros(totals)
            for q in range(points):
                volume += load_up_to(weights, q * count + first + c, size - c)
            inverse = 1 / volume
            for k in range(components):
                total = zeros(totals)
                for at in range(first + c, points * count, count):
                    total += load_up_to(weights, at, size - c) * load_up_to(values, k * points * count + at, size - c)
                store(totals, k * BLOCK + c, total * inverse * (1.0 if k < 3 else ROOT_HALF))
        for k in range(np.uint64(components)):
            for c in range(np.uint64(size)):
                out[np.uint64(first) + c, k] = totals[k, c]
    return out


@compiled
def add_at_sides(
    matrix: np.ndarray, sides: np.ndarray, shares: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Extrapolate `values` by `matrix` to the cells' nodes, and add each node's share to its side."""
    (points, count), own = values.shape, np.empty(BLOCK)
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        for node in range(len(matrix)):
            for c in range(0, size, WIDTH):
                total = zeros(own)
                for q in range(points):
                    total += spread(matrix, node * points + q) * load_up_to(values, q * count + first + c, size - c)
                store(own, c, total * load_up_to(shares, node * count + first + c, size - c))
            for c in range(np.uint64(size)):
                out[np.uint64(sides[node, np.uint64(first) + c])] += own[c]


@compiled
def scale_to_limit(stress: np.ndarray, limit: np.ndarray, keeps_pressure: bool) -> np.ndarray:
    """Scale back, in place, each stress whose Mises stress passes its `limit`. Returns the Mises stress."""
    equivalent = np.empty(len(limit))
    fill_mises(stress, 0, len(limit), equivalent)
    for i in range(len(limit)):
        if equivalent[i] > limit[i]:
            mean = (stress[0, i] + stress[1, i] + stress[2, i]) / 3 * keeps_pressure
            for k in range(len(stress)):
                fixed = mean * (k < 3)
                stress[k, i] = fixed + (stress[k, i] - fixed) * limit[i] / equivalent[i]
            equivalent[i] = limit[i]
    return equivalent
