"""`Body.evaluate` in one compiled pass: strain, return map and internal force."""

from collections.abc import Callable

import numpy as np
import torch

from plasolver.compiling import compiled
from plasolver.materials.kernels.j2 import as_arrays, has_kernel, update
from plasolver.materials.kernels.plane_stress import plane_stress_update
from plasolver.materials.law import State
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.basis import BLOCK, add_force, average_dilatation, strain_of
from plasolver.tensors import Nodal


def fastest_evaluate(body: Body) -> Callable[[Nodal, State], Step]:
    """`body.evaluate` with no gradient. It is compiled if the body is on a CPU and its material has a kernel."""
    if body.basis.weights.is_cpu and has_kernel(body.material):
        return CompiledBody(body)
    return torch.no_grad()(body.evaluate)


def geometry_arrays(body: Body) -> tuple[np.ndarray, ...]:
    """Cells, shape-function gradients, weights, and which cells are B-bar and which are in plane stress."""
    basis = body.basis
    tensors = (basis.cells, basis.gradients, basis.weights, basis.marked(basis.bbar), basis.marked(body.plane_stress))
    return tuple(tensor.numpy() for tensor in tensors)


class CompiledBody:
    """Called like `body.evaluate`. It computes in the body's own precision."""

    def __init__(self, body: Body) -> None:
        self._constants = (geometry_arrays(body), *as_arrays(body.material))

    def __call__(self, displacement: Nodal, state: State) -> Step:
        before = (state["plastic_strain"].numpy(), state["peeq"].numpy())
        nodal = displacement.detach().contiguous().numpy()
        force, stress, after = np.zeros_like(nodal), np.empty_like(before[0]), tuple(map(np.empty_like, before))
        _evaluate(*self._constants, nodal, before, after, stress, force)
        state = {"plastic_strain": torch.from_numpy(after[0]), "peeq": torch.from_numpy(after[1])}
        return Step(displacement, torch.from_numpy(force), torch.from_numpy(stress), state)


@compiled
def _evaluate(
    geometry: tuple,
    moduli: tuple,
    curves: tuple,
    displacement: np.ndarray,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    force: np.ndarray,
) -> None:
    """Fill the state `after` and `stress`, and add to `force`."""
    cells, gradients, weights, bbar, plane_stress = geometry
    _, _, points, count = gradients.shape
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        tensor, marked = strain_of(cells, gradients, displacement, first, last), plane_stress[first:last]
        has_plane_stress = marked.any()
        average_dilatation(tensor, weights, bbar, first)
        for q in range(points):
            if has_plane_stress:
                plane_stress_update(tensor, moduli, curves, before, after, stress, q, first, marked)
            else:
                update(tensor, moduli, curves, before, after, stress, q, first)
        average_dilatation(tensor, weights, bbar, first)
        add_force(cells, gradients, weights, tensor, first, force)
