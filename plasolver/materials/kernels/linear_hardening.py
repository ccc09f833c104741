"""`radial_return` and its tangent where all hardening is linear. The return then stays in registers."""

import numpy as np

from plasolver.compiling import compiled, inlined
from plasolver.materials.hardening import Linear
from plasolver.materials.j2 import J2
from plasolver.materials.law import MaterialField
from plasolver.simd import AHEAD, WIDTH, load, positive_part, prefetch, root, store, zeros


def has_linear_hardening(material: MaterialField) -> bool:
    return all(type(own) in (J2, Linear) for own in (*material.laws, *material.properties.curves))


@inlined
def linear_update(
    axes: tuple,
    tensor: np.ndarray,
    moduli: tuple,
    is_uniform: bool,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    first: int,
    work: np.ndarray,
) -> None:
    """As `update`, at all points of `WIDTH` cells. If `stress` is empty, neither it nor `after` is written.

    Memory bandwidth limits the speed. So where the moduli are the same everywhere, only their first entries are read.
    Two short loops overlap the points' square roots and divisions better than one long loop does.
    """
    (points, cells), components = before[1].shape, 2 * len(axes)
    (bulk, shear, initial, isotropic, kinematic), (old, old_peeq), (new, new_peeq) = moduli[:5], before[:2], after[:2]
    for q in range(points):
        at = q * cells + first
        place, mean, square = 0 if is_uniform else at, zeros(tensor), zeros(tensor)
        twice_G, C, H = 2 * load(shear, place), load(kinematic, place), load(isotropic, place)
        for k in range(3):
            mean += load(tensor, (k * points + q) * WIDTH)
        store(work, 2 * q * WIDTH, mean * load(bulk, place))
        for k in range(components):
            strain = load(tensor, (k * points + q) * WIDTH)
            strain = strain - mean * (1 / 3) if k < 3 else strain
            relative = twice_G * strain - (twice_G + 2 / 3 * C) * load(old, k * points * cells + at)
            store(tensor, (k * points + q) * WIDTH, relative)
            square += relative * relative
            prefetch(old, k * points * cells + at + AHEAD)
        prefetch(old_peeq, at + AHEAD)
        trial, peeq = root(1.5 * square + 1e-30), load(old_peeq, at)
        flow = positive_part(trial - load(initial, place) - H * peeq) / ((twice_G + 2 / 3 * (C + H)) * trial)
        store(work, (2 * q + 1) * WIDTH, flow)
        if len(stress):
            store(new_peeq, at, peeq + flow * trial * (2 / 3))
    for q in range(points):
        at, spherical, flow = q * cells + first, load(work, 2 * q * WIDTH), load(work, (2 * q + 1) * WIDTH)
        place = 0 if is_uniform else at
        kept, modulus = 1 - 2 * load(shear, place) * flow, 2 / 3 * load(kinematic, place)
        for k in range(components):
            relative, plastic = load(tensor, (k * points + q) * WIDTH), load(old, k * points * cells + at)
            value = kept * relative + modulus * plastic
            value = value + spherical if k < 3 else value
            store(tensor, (k * points + q) * WIDTH, value)
            if len(stress):
                store(stress, k * points * cells + at, value)
                store(new, k * points * cells + at, plastic + flow * relative)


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
