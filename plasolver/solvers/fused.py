"""Strain, return map and internal force in one compiled pass. `Step.reach` is the plain form of the same thing."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from numba import njit

from plasolver.mechanics.body import Body
from plasolver.mechanics.hardening import Hardening, Linear, Saturating, Tabulated
from plasolver.mechanics.plasticity import State
from plasolver.mechanics.solution import Step
from plasolver.mechanics.tensors import ROOT_HALF, Nodal

KINDS: dict[type[Hardening], int] = {Linear: 0, Saturating: 1, Tabulated: 2}
BLOCK = 256
# All of fast-math but its promise of finite values: a diverged iterate must still give NaN.
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp", "nsz"})


def fastest_reach(body: Body) -> Callable[[Nodal, State], Step]:
    """`Step.reach` for `body`, with no gradient: fused if it is on a CPU and each of its laws has a kernel."""
    if body.basis.weights.is_cpu and all(type(law) in KINDS for law in body.material.laws):
        return FusedPass(body)
    return torch.no_grad()(partial(Step.reach, body))


class FusedPass:
    """Callable like `Step.reach` for one body, on the CPU, in the body's own precision."""

    def __init__(self, body: Body) -> None:
        basis, material = body.basis, body.material
        moduli = (material.bulk, material.shear, material.yield_stress, material.H, material.C)
        marks = (basis.marked(basis.bbar).numpy(), basis.marked(body.plane_stress).numpy())
        self._constants = (
            (basis.cells.numpy(), basis.gradients.numpy(), basis.weights.numpy(), *marks),
            tuple(modulus.numpy() for modulus in moduli),
            (material.law_of.numpy(), *_encode(material.laws)),
        )

    def __call__(self, displacement: Nodal, state: State) -> Step:
        before = (state.plastic_strain.numpy(), state.peeq.numpy())
        nodal = displacement.detach().contiguous().numpy()
        force, stress, after = np.zeros_like(nodal), np.empty_like(before[0]), (before[0].copy(), before[1].copy())
        _sweep(*self._constants, nodal, *after, stress, force)
        return Step(
            displacement, torch.from_numpy(force), torch.from_numpy(stress), State(*map(torch.from_numpy, after))
        )


def _encode(laws: tuple[Hardening, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each law's kind, its rate, and its table's segments."""
    tables = [law.segments if isinstance(law, Tabulated) else [] for law in laws]
    segments = np.zeros((len(laws), max(map(len, tables)), 3))
    for row, table in zip(segments, tables, strict=True):
        row[: len(table)] = np.reshape(table, (-1, 3))
    rates = [law.rate if isinstance(law, Saturating) else 0.0 for law in laws]
    return np.array([KINDS[type(law)] for law in laws]), np.array(rates, dtype=float), segments


@compiled
def _saturating_flow(excess: float, stiffness: float, H: float, rate: float, peeq: float) -> float:
    """`excess` is the trial Mises stress less the initial yield stress, here and below."""
    room = H * math.exp(-rate * peeq)
    overstress = excess - H + room
    growth = 0.0
    if overstress > 0:
        growth = overstress / (stiffness + rate * room)
        for _ in range(50):
            decay = math.expm1(-rate * growth)
            change = (overstress - stiffness * growth + room * decay) / (stiffness + rate * room * (1 + decay))
            growth += change
            if rate * change * change <= 1e-16 * growth:  # Newton's next change is smaller than the left side
                break
    return growth


@compiled
def _tabulated_flow(excess: float, stiffness: float, H: float, segments: np.ndarray, peeq: float) -> float:
    growth = 0.0
    for piece in range(len(segments)):
        start, length, slope = segments[piece, 0], segments[piece, 1], H * segments[piece, 2]
        behind = min(max(peeq - start, 0.0), length)
        excess -= slope * behind
        if excess <= 0:
            return growth
        part = min(excess / (stiffness + slope), length - behind)
        growth += part
        excess -= part * (stiffness + slope)
    return growth + max(excess, 0.0) / stiffness


@compiled
def _thickness_strain(
    moduli: tuple, laws: tuple, strain: np.ndarray, plastic: np.ndarray, peeq: np.ndarray, q: int, cell: int
) -> float:
    """`plane_stress.thickness_strain` at one point, with secants for slopes."""
    K, G, yield_stress, H, C = (
        moduli[0][q, cell],
        moduli[1][q, cell],
        moduli[2][q, cell],
        moduli[3][q, cell],
        moduli[4][q, cell],
    )
    law_of, kinds, rates, segments = laws
    law, pull, dilatation = law_of[cell], 2 * G + 2 / 3 * C, strain[0] + strain[1]
    unequal = 2 * G * (strain[0] - strain[1]) - pull * (plastic[0, q, cell] - plastic[1, q, cell])
    in_plane = 0.75 * unequal**2 + 1.5 * (2 * G * strain[3] - pull * plastic[3, q, cell]) ** 2
    offset, steepest = (K - 2 / 3 * G) * dilatation - 2 * G * plastic[2, q, cell], K + 4 / 3 * G
    value, low, high, slope, last_value, last_stress = -offset / steepest, -np.inf, np.inf, steepest, 0.0, 0.0
    for iteration in range(50):
        normal = 2 / 3 * G * (2 * value - dilatation) - pull * plastic[2, q, cell]
        mises = math.sqrt(in_plane + 2.25 * normal**2)
        if mises <= yield_stress and not iteration:
            break
        excess, stiffness = mises - yield_stress, 3 * G + C
        if kinds[law] == 0:
            growth = max(excess - H * peeq[q, cell], 0.0) / (stiffness + H)
        elif kinds[law] == 1:
            growth = _saturating_flow(excess, stiffness, H, rates[law], peeq[q, cell])
        else:
            growth = _tabulated_flow(excess, stiffness, H, segments[law], peeq[q, cell])
        stress = offset + steepest * value - (3 * G * growth * normal / mises if growth > 0 else 0.0)
        if not abs(stress) > 2e-15 * (mises + abs(offset)):
            break
        low = max(low, value - max(stress / K, stress / steepest))
        high = min(high, value - min(stress / K, stress / steepest))
        if iteration and value != last_value:
            slope = min(max((stress - last_stress) / (value - last_value), K), steepest)
        last_value, last_stress, value = value, stress, min(max(value - stress / slope, low), high)
    return value


@compiled
def _sweep(
    basis: tuple,
    moduli: tuple,
    laws: tuple,
    displacement: np.ndarray,
    plastic: np.ndarray,
    peeq: np.ndarray,
    stress: np.ndarray,
    force: np.ndarray,
) -> None:
    """Advance `plastic` and `peeq` in place, fill `stress`, and add to `force`."""
    cells, gradients, weights, bbar, plane_stress = basis
    bulk, shear, yield_stress, H, C = moduli
    law_of, kinds, rates, segments = laws
    _, _, points, count = gradients.shape
    # Blocks of cells stay in cache from the gather to the scatter, and the inner loops over them vectorise.
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        strain = _strain(cells, gradients, displacement, first, last)
        average_dilatation(strain, weights, bbar, first)
        for cell in range(first, last):
            for q in range(points if plane_stress[cell] else 0):
                strain[2, q, cell - first] = _thickness_strain(
                    moduli, laws, strain[:, q, cell - first], plastic, peeq, q, cell
                )
        relative = np.empty((len(strain), last - first), strain.dtype)
        mean, scale = np.empty(last - first, strain.dtype), np.empty(last - first, strain.dtype)
        for q in range(points):
            G, kinematic = shear[q, first:last], C[q, first:last]
            for c in range(len(mean)):
                mean[c], scale[c] = (strain[0, q, c] + strain[1, q, c] + strain[2, q, c]) / 3, 0.0
            for k in range(len(strain)):
                total, old, out, spherical = strain[k, q], plastic[k, q, first:last], relative[k], 1.0 * (k < 3)
                for c in range(len(mean)):
                    total[c] = 2 * G[c] * (total[c] - spherical * mean[c] - old[c])
                    out[c] = total[c] - (2 / 3) * kinematic[c] * old[c]
                    scale[c] += out[c] * out[c]
            for c in range(len(mean)):
                cell, trial = first + c, math.sqrt(1.5 * scale[c])
                excess, stiffness, law = trial - yield_stress[q, cell], 3 * G[c] + kinematic[c], law_of[cell]
                if excess <= 0:
                    scale[c] = 0.0
                    continue
                if kinds[law] == 0:
                    growth = max(excess - H[q, cell] * peeq[q, cell], 0.0) / (stiffness + H[q, cell])
                elif kinds[law] == 1:
                    growth = _saturating_flow(excess, stiffness, H[q, cell], rates[law], peeq[q, cell])
                else:
                    growth = _tabulated_flow(excess, stiffness, H[q, cell], segments[law], peeq[q, cell])
                peeq[q, cell] += growth
                scale[c] = 1.5 * growth / trial
            K = bulk[q, first:last]
            for k in range(len(strain)):
                total, new, out = strain[k, q], plastic[k, q, first:last], stress[k, q, first:last]
                along, spherical = relative[k], 3.0 * (k < 3)
                for c in range(len(mean)):
                    flow = scale[c] * along[c]
                    new[c] += flow
                    total[c] += spherical * K[c] * mean[c] - 2 * G[c] * flow
                    out[c] = total[c]
        average_dilatation(strain, weights, bbar, first)
        add_force(cells, gradients, weights, strain, first, force)


@compiled
def component_of(i: int, j: int) -> tuple[int, float]:
    """The Mandel component that the entry (i, j) of a matrix adds to, and its factor."""
    if i == j:
        return i, 1.0
    return (3 if i + j == 1 else 4 if i + j == 3 else 5), ROOT_HALF


@compiled
def _strain(cells: np.ndarray, gradients: np.ndarray, displacement: np.ndarray, first: int, last: int) -> np.ndarray:
    corners, dim, points, _ = gradients.shape
    strain = np.zeros((2 * dim, points, last - first), dtype=gradients.dtype)
    gathered = np.empty(last - first, strain.dtype)
    for a in range(corners):
        nodes = cells[a, first:last]
        for i in range(dim):
            for c in range(len(nodes)):
                gathered[c] = displacement[nodes[c], i]
            for j in range(dim):
                k, factor = component_of(i, j)
                for q in range(points):
                    out, slope = strain[k, q], gradients[a, j, q, first:last]
                    for c in range(len(nodes)):
                        out[c] += factor * gathered[c] * slope[c]
    return strain


@compiled
def add_force(
    cells: np.ndarray, gradients: np.ndarray, weights: np.ndarray, stress: np.ndarray, first: int, force: np.ndarray
) -> None:
    corners, dim, points, _ = gradients.shape
    last = first + stress.shape[2]
    total = np.empty(last - first, stress.dtype)
    for a in range(corners):
        nodes = cells[a, first:last]
        for i in range(dim):
            total[:] = 0.0
            for j in range(dim):
                k, factor = component_of(i, j)
                for q in range(points):
                    value, slope, weight = stress[k, q], gradients[a, j, q, first:last], weights[q, first:last]
                    for c in range(len(nodes)):
                        total[c] += factor * value[c] * slope[c] * weight[c]
            for c in range(len(nodes)):
                force[nodes[c], i] += total[c]


@compiled
def average_dilatation(tensor: np.ndarray, weights: np.ndarray, bbar: np.ndarray, first: int) -> None:
    for c in range(tensor.shape[2]):
        if not bbar[first + c]:
            continue
        total, volume = 0.0, 0.0
        for q in range(tensor.shape[1]):
            total += weights[q, first + c] * (tensor[0, q, c] + tensor[1, q, c] + tensor[2, q, c])
            volume += weights[q, first + c]
        for q in range(tensor.shape[1]):
            change = (total / volume - tensor[0, q, c] - tensor[1, q, c] - tensor[2, q, c]) / 3
            for k in range(3):
                tensor[k, q, c] += change
