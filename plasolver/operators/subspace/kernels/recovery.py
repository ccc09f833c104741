"""The fields that follow from known displacements. A block of cells goes through all steps while it is in cache."""

import math

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.kernels.law import update
from plasolver.mechanics.kernels.basis import BLOCK, add_force, average_dilatation, strain_of
from plasolver.tensors import ROOT_HALF


@compiled
def recover(geometry: tuple, moduli: tuple, curves: tuple, states: tuple, stress: np.ndarray, fields: tuple) -> None:
    """From the displacement in `fields`, fill the others. The steps read and write the two `states` in turn."""
    cells, gradients, weights, bbar, plane_stress = geometry
    displacement, force, means, mises, peeq, backstress, terms = fields
    components, points, count = stress.shape
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        marked, fractions = plane_stress[first:last], weights[:, first:last] / weights[:, first:last].sum(0)
        has_bbar, sums = (
            bbar[first:last].any(),
            np.empty((components + 6, last - first)),
        )
        for step in range(len(displacement)):
            before, after = states[step % 2], states[1 - step % 2]
            tensor = strain_of(cells, gradients, displacement[step], first, last)
            if has_bbar:
                average_dilatation(tensor, weights, bbar, first)
            sums[:] = 0.0
            for q in range(points):
                update(tensor, moduli, curves, before, after, stress, q, first, marked)
                _add_means(tensor, after, moduli[4][q, first:last], fractions[q], q, first, sums)
                for term in range(len(terms)):
                    _add_mean(after[2][term], fractions[q], q, first, terms[term, step, first:last])
            own = means[step, first:last]
            for k in range(components):
                for c in range(last - first):
                    own[c, k] = sums[k, c] * (1.0 if k < 3 else ROOT_HALF)
            for row, out in enumerate((mises[step, first:last], peeq[step, first:last], backstress[step, first:last])):
                for c in range(last - first):
                    out[c] = sums[components + row, c]
            if has_bbar:
                average_dilatation(tensor, weights, bbar, first)
            add_force(cells, gradients, weights, tensor, first, force[step])


@compiled
def _add_means(
    stress: np.ndarray, state: tuple, C: np.ndarray, fractions: np.ndarray, q: int, first: int, sums: np.ndarray
) -> None:
    """Add point `q` to the rows of `sums`: the stress, Mises stress, PEEQ and backstress. Three more are scratch."""
    components, count = len(stress), len(fractions)
    mises, peeq, backstress, square, centre_square, centre = sums[-6], sums[-5], sums[-4], sums[-3], sums[-2], sums[-1]
    xx, yy, zz, own_peeq = stress[0, q], stress[1, q], stress[2, q], state[1][q, first:]
    for c in range(count):
        square[c] = ((xx[c] - yy[c]) ** 2 + (yy[c] - zz[c]) ** 2 + (zz[c] - xx[c]) ** 2) / 2
        centre_square[c] = 0.0
    for k in range(components):
        value, total, plastic, shear = stress[k, q], sums[k], state[0][k, q, first:], 1.5 * (k > 2)
        for c in range(count):
            total[c] += fractions[c] * value[c]
            square[c] += shear * value[c] * value[c]
        for c in range(count):
            centre[c] = (2 / 3) * C[c] * plastic[c]
        for term in range(len(state[2])):
            own = state[2][term, k, q, first:]
            for c in range(count):
                centre[c] += own[c]
        for c in range(count):
            centre_square[c] += centre[c] * centre[c]
    for c in range(count):
        mises[c] += fractions[c] * math.sqrt(square[c])
        backstress[c] += fractions[c] * math.sqrt(1.5 * centre_square[c])
    for c in range(count):
        peeq[c] += fractions[c] * own_peeq[c]


@compiled
def _add_mean(tensors: np.ndarray, fractions: np.ndarray, q: int, first: int, means: np.ndarray) -> None:
    """Add point `q` of `tensors` to `means`, which has the axes (cell, component) and plain components."""
    for k in range(len(tensors)):
        values, factor = tensors[k, q, first:], 1.0 if k < 3 else ROOT_HALF
        for c in range(len(fractions)):
            means[c, k] += factor * fractions[c] * values[c]
