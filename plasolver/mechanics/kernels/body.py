"""Strain, return map and internal force in one compiled pass. `Step.reach` is the plain form of the same thing."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from plasolver.compiling import compiled
from plasolver.materials.j2 import State
from plasolver.materials.kernels.hardening import KINDS, encode, flow, linear_flow, thickness_strain
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.basis import BLOCK, add_force, average_dilatation, strain_of
from plasolver.mechanics.solution import Step
from plasolver.tensors import Nodal


def fastest_reach(body: Body) -> Callable[[Nodal, State], Step]:
    """`Step.reach` for `body`, with no gradient: fused if it is on a CPU and each of its laws has a kernel."""
    if body.basis.weights.is_cpu and all(type(law) in KINDS for law in body.material.laws):
        return CompiledBody(body)
    return torch.no_grad()(partial(Step.reach, body))


class CompiledBody:
    """Callable like `Step.reach` for one body, on the CPU, in the body's own precision."""

    def __init__(self, body: Body) -> None:
        basis, material = body.basis, body.material
        moduli = (material.bulk, material.shear, material.yield_stress, material.H, material.C)
        marks = (basis.marked(basis.bbar).numpy(), basis.marked(body.plane_stress).numpy())
        self._constants = (
            (basis.cells.numpy(), basis.gradients.numpy(), basis.weights.numpy(), *marks),
            tuple(modulus.numpy() for modulus in moduli),
            (material.law_of.numpy(), *encode(material.laws)),
        )

    def __call__(self, displacement: Nodal, state: State) -> Step:
        before, nodal = (state.plastic_strain.numpy(), state.peeq.numpy()), displacement.detach().contiguous().numpy()
        force, stress, after = np.zeros_like(nodal), np.empty_like(before[0]), tuple(map(np.empty_like, before))
        _sweep(*self._constants, nodal, before, after, stress, force)
        return Step(
            displacement, torch.from_numpy(force), torch.from_numpy(stress), State(*map(torch.from_numpy, after))
        )


@compiled
def _sweep(
    basis: tuple,
    moduli: tuple,
    laws: tuple,
    displacement: np.ndarray,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    force: np.ndarray,
) -> None:
    """Fill the state `after` and `stress`, and add to `force`."""
    cells, gradients, weights, bbar, plane_stress = basis
    _, _, points, count = gradients.shape
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        tensor = strain_of(cells, gradients, displacement, first, last)
        average_dilatation(tensor, weights, bbar, first)
        for cell in range(first, last):
            for q in range(points if plane_stress[cell] else 0):
                tensor[2, q, cell - first] = thickness_strain(moduli, laws, tensor[:, q, cell - first], before, q, cell)
        for q in range(points):
            _update(tensor, moduli, laws, before, after, stress, q, first)
        average_dilatation(tensor, weights, bbar, first)
        add_force(cells, gradients, weights, tensor, first, force)


@compiled
def _update(
    tensor: np.ndarray, moduli: tuple, laws: tuple, before: tuple, after: tuple, stress: np.ndarray, q: int, first: int
) -> None:
    """`Plasticity.update` at point `q` of a block's cells. `tensor` goes from strain to stress."""
    components, _, count = tensor.shape
    own = slice(first, first + count)
    K, G, yield_stress, H, C = (
        moduli[0][q, own],
        moduli[1][q, own],
        moduli[2][q, own],
        moduli[3][q, own],
        moduli[4][q, own],
    )
    peeq, new_peeq, work = before[1][q, own], after[1][q, own], np.empty((components + 3, count), tensor.dtype)
    mean, trial, growth = work[components], work[components + 1], work[components + 2]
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
        growth[c] = linear_flow(trial[c] - yield_stress[c], 3 * G[c] + C[c], H[c], peeq[c])
    for c in range(count if laws[1].any() else 0):
        if trial[c] > yield_stress[c]:
            growth[c] = flow(laws, first + c, trial[c] - yield_stress[c], 3 * G[c] + C[c], H[c], peeq[c])
    for c in range(count):
        new_peeq[c] = peeq[c] + growth[c]
        growth[c] *= 1.5 / trial[c]
    for k in range(components):
        total, old, relative, spherical = tensor[k, q], before[0][k, q, own], work[k], 3.0 * (k < 3)
        new, out = after[0][k, q, own], stress[k, q, own]
        for c in range(count):
            new[c] = old[c] + growth[c] * relative[c]
        for c in range(count):
            total[c] += spherical * K[c] * mean[c] - 2 * G[c] * growth[c] * relative[c]
            out[c] = total[c]
