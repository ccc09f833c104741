"""`radial_return` and its tangent where all hardening is linear. The return then stays in registers."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.hardening import Linear
from plasolver.materials.j2 import J2
from plasolver.materials.law import MaterialField
from plasolver.simd import WIDTH, load_up_to, positive_part, prefetch, root, spread, store_up_to, zeros


def has_linear_hardening(material: MaterialField) -> bool:
    return all(type(own) in (J2, Linear) for own in (*material.laws, *material.properties.curves))


@compiled
def linear_update(
    tensor: np.ndarray, moduli: tuple, is_uniform: bool, before: tuple, after: tuple, stress: np.ndarray, first: int
) -> None:
    """As `update`, at all points. If `stress` is empty, neither it nor `after` is written.

    Memory bandwidth limits the speed. So where the moduli are the same everywhere, only their first entries are read.
    """
    (components, points, count), cells, old = tensor.shape, before[1].shape[1], before[0]
    bulk, shear, initial, isotropic, kinematic = moduli[:5]
    new, new_peeq, old_peeq, is_kept = after[0], after[1], before[1], stress.size > 0
    for q in range(points):
        ahead = cells if q + 1 < points else count - q * cells
        for c in range(0, count, WIDTH):
            own, at, left = q * count + c, q * cells + first + c, count - c
            if is_uniform:
                K, G, yield_stress = spread(bulk, 0), spread(shear, 0), spread(initial, 0)
                H, C = spread(isotropic, 0), spread(kinematic, 0)
            else:
                K, G, yield_stress = (
                    load_up_to(bulk, at, left),
                    load_up_to(shear, at, left),
                    load_up_to(initial, at, left),
                )
                H, C = load_up_to(isotropic, at, left), load_up_to(kinematic, at, left)
            mean = square = zeros(tensor)
            for k in range(3):
                mean += load_up_to(tensor, k * points * count + own, left) * (1 / 3)
            for k in range(components):
                strain = load_up_to(tensor, k * points * count + own, left) - mean * (1.0 if k < 3 else 0.0)
                relative = 2 * G * strain - (2 * G + 2 / 3 * C) * load_up_to(old, k * points * cells + at, left)
                square += relative * relative
                prefetch(old, k * points * cells + at + ahead)
            prefetch(old_peeq, at + ahead)
            trial, peeq = root(1.5 * square + 1e-30), load_up_to(old_peeq, at, left)
            flow = 1.5 * positive_part(trial - yield_stress - H * peeq) / ((3 * G + C + H) * trial)
            for k in range(components):
                spherical, plastic = mean * (1.0 if k < 3 else 0.0), load_up_to(old, k * points * cells + at, left)
                strain = load_up_to(tensor, k * points * count + own, left) - spherical
                plastic += flow * (2 * G * strain - (2 * G + 2 / 3 * C) * plastic)
                value = 2 * G * (strain - plastic) + 3 * K * spherical
                store_up_to(tensor, k * points * count + own, left, value)
                if is_kept:
                    store_up_to(stress, k * points * cells + at, left, value)
                    store_up_to(new, k * points * cells + at, left, plastic)
            if is_kept:
                store_up_to(new_peeq, at, left, peeq + flow * trial * (2 / 3))


@compiled
def linear_tangent(
    moduli: tuple, peeq: np.ndarray, after: tuple, stress: np.ndarray, first: int, floor: float, out: np.ndarray
) -> None:
    """`J2.tangent` of the cells from `first` on, for the step from `peeq` that ended in `after` and `stress`.

    `floor` times the shear modulus is added to its diagonal.
    """
    components, _, points, count = out.shape
    normal, work = np.empty((components, count)), np.empty((3, count))
    for q in range(points):
        own = slice(first, first + count)
        K, G, H, C = moduli[0][q, own], moduli[1][q, own], moduli[3][q, own], moduli[4][q, own]
        xx, yy, zz, old, new = stress[0, q, own], stress[1, q, own], stress[2, q, own], peeq[q, own], after[1][q, own]
        square, shear, lost = work[0], work[1], work[2]
        square[:] = 1e-60
        for k in range(components):
            total, plastic, spherical = stress[k, q, own], after[0][k, q, own], (k < 3) / 3
            for c in range(count):
                normal[k, c] = total[c] - spherical * (xx[c] + yy[c] + zz[c]) - 2 / 3 * C[c] * plastic[c]
                square[c] += normal[k, c] ** 2
        for c in range(count):
            multiplier = new[c] - old[c]
            transverse = 3 * G[c] * multiplier / (np.sqrt(1.5 * square[c]) + (3 * G[c] + C[c]) * multiplier)
            shear[c] = 2 * G[c] * (1 - transverse)
            lost[c] = 2 * G[c] * (transverse - (multiplier > 0) * 3 * G[c] / (3 * G[c] + C[c] + H[c])) / square[c]
        for i in range(components):
            for j in range(components):
                row, diagonal, spherical = out[i, j, q], 1.0 * (i == j), 1.0 * (i < 3 and j < 3)
                for c in range(count):
                    isotropic = diagonal * (shear[c] + floor * G[c]) + spherical * (K[c] - shear[c] / 3)
                    row[c] = isotropic + lost[c] * normal[i, c] * normal[j, c]
