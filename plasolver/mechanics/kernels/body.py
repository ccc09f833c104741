"""`Body.evaluate` in one compiled pass: strain, return map and internal force."""

from collections.abc import Callable

import numpy as np
import torch

from plasolver.compiling import compiled
from plasolver.materials.kernels.law import as_arrays, is_compiled, state_arrays, update
from plasolver.materials.kernels.plane_stress import plane_stress_update
from plasolver.materials.law import State
from plasolver.mechanics.basis import Basis
from plasolver.mechanics.body import THERMAL_STRAIN, Body, Step
from plasolver.mechanics.kernels.basis import (
    BLOCK,
    add_force,
    add_hoop_force,
    add_hoop_strain,
    project_dilatation,
    strain_of,
)
from plasolver.tensors import Nodal


def fastest_evaluate(body: Body) -> Callable[[Nodal, State], Step]:
    """`body.evaluate` with no gradient. It is compiled if the body is on a CPU and its material has a kernel."""
    if body.basis.weights.is_cpu and is_compiled(body.material):
        return CompiledBody(body)
    return torch.no_grad()(body.evaluate)


def geometry_arrays(body: Body) -> tuple[np.ndarray, ...]:
    """Cells, shape-function gradients, weights, and which cells are B-bar and which are in plane stress."""
    basis = body.basis
    tensors = (basis.cells, basis.gradients, basis.weights, basis.marked(basis.bbar), basis.marked(body.plane_stress))
    return tuple(tensor.numpy() for tensor in tensors)


def optional_arrays(basis: Basis) -> tuple[np.ndarray, ...]:
    """The hoop terms and the modes of dilatation. One that the basis lacks is empty, so that one kernel serves all."""
    return tuple(
        (basis.weights.new_empty(0, 0, 0) if own is None else own).numpy()
        for own in (basis.hoop, basis.dilatation_modes)
    )


class CompiledBody:
    """Called like `body.evaluate`. It computes in the body's own precision."""

    def __init__(self, body: Body) -> None:
        self._constants = (geometry_arrays(body) + optional_arrays(body.basis), *as_arrays(body.material))
        self._material, self._terms = body.material, list(body.material.extra_state)
        self._last: tuple[State, tuple[np.ndarray, ...]] | None = None

    def __call__(self, displacement: Nodal, state: State) -> Step:
        before = self._arrays(state)
        nodal = displacement.detach().contiguous().numpy()
        force, stress, after = np.zeros_like(nodal), np.empty_like(before[0]), tuple(map(np.empty_like, before))
        thermal = state[THERMAL_STRAIN].numpy() if THERMAL_STRAIN in state else np.empty((0, 0), nodal.dtype)
        _evaluate(*self._constants, nodal, thermal, before, after, stress, force)
        variables = zip(("plastic_strain", "peeq", *self._terms), (*after[:2], *after[2]), strict=True)
        state = state | {name: torch.from_numpy(values) for name, values in variables}
        return Step(displacement, torch.from_numpy(force), torch.from_numpy(stress), state)

    def _arrays(self, state: State) -> tuple[np.ndarray, ...]:
        """All iterations of a step start from one state, so its back stresses are stacked once."""
        if not self._terms:
            return state_arrays(self._material, state)
        if self._last is None or self._last[0] is not state:
            self._last = state, state_arrays(self._material, state)
        return self._last[1]


@compiled
def _evaluate(
    geometry: tuple,
    moduli: tuple,
    curves: tuple,
    displacement: np.ndarray,
    thermal: np.ndarray,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    force: np.ndarray,
) -> None:
    """Fill the state `after` and `stress`, and add to `force`."""
    cells, gradients, weights, bbar, plane_stress, hoop, modes = geometry
    _, _, points, count = gradients.shape
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        tensor, marked = strain_of(cells, gradients, displacement, first, last), plane_stress[first:last]
        has_plane_stress = marked.any()
        add_hoop_strain(cells, hoop, displacement, first, tensor)
        project_dilatation(tensor, weights, bbar, modes, first)
        for q in range(len(thermal)):
            for k in range(3):
                for c in range(last - first):
                    tensor[k, q, c] -= thermal[q, first + c]
        for q in range(points):
            if has_plane_stress:
                plane_stress_update(tensor, moduli, curves, before, after, stress, q, first, marked)
            else:
                update(tensor, moduli, curves, before, after, stress, q, first)
        project_dilatation(tensor, weights, bbar, modes, first)
        add_force(cells, gradients, weights, tensor, first, force)
        add_hoop_force(cells, hoop, weights, tensor, first, force)
