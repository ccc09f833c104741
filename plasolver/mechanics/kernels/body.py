"""`Body.evaluate` in one compiled pass: strain, return map and internal force."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import torch

from plasolver.compiling import compiled
from plasolver.materials.kernels.law import as_arrays, is_compiled, state_arrays, update
from plasolver.materials.kernels.linear_hardening import has_linear_hardening, linear_tangent, linear_update
from plasolver.materials.kernels.plane_stress import plane_stress_update
from plasolver.materials.law import State, Tangent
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
from plasolver.threads import run_in_parallel, shares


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
    """Called like `body.evaluate`. It computes in the body's own precision.

    With `is_linear`, the hardening is linear and there is no plane stress. Then `force` and `tangent` serve too.
    """

    def __init__(self, body: Body) -> None:
        self._constants = (geometry_arrays(body) + optional_arrays(body.basis), *as_arrays(body.material))
        self._material, self._terms = body.material, list(body.material.extra_state)
        self._last: tuple[State, tuple[np.ndarray, ...]] | None = None
        self.is_linear = has_linear_hardening(body.material) and body.plane_stress is None
        self._is_uniform = self.is_linear and all(own.min() == own.max() for own in self._constants[1][:5])

    def __call__(self, displacement: Nodal, state: State) -> Step:
        before = self._arrays(state)
        stress, after = np.empty_like(before[0]), tuple(map(np.empty_like, before))
        force = self._run(displacement.detach().contiguous().numpy(), state, before, after, stress)
        variables = zip(("plastic_strain", "peeq", *self._terms), (*after[:2], *after[2]), strict=True)
        state = state | {name: torch.from_numpy(values) for name, values in variables}
        return Step(displacement, torch.from_numpy(force), torch.from_numpy(stress), state)

    def force(self, displacement: np.ndarray, state: State) -> np.ndarray:
        """The internal force alone, which takes half the time."""
        before = self._arrays(state)
        return self._run(displacement, state, before, before, before[0][:0])

    def tangent(self, before: State, step: Step, floor: float, cells: slice) -> Tangent:
        """`body.tangent` of some cells, for a step from `before`, with `floor` times G added to its diagonal."""
        stress, peeq = step.stress.numpy(), before["peeq"].numpy()
        out = np.empty((len(stress), *stress[..., cells].shape))
        linear_tangent(self._constants[1], peeq, self._arrays(step.state), stress, cells.start, floor, out)
        return torch.from_numpy(out)

    def _run(self, nodal: np.ndarray, state: State, before: tuple, after: tuple, stress: np.ndarray) -> np.ndarray:
        """Each thread takes a range of cells, and sums its own forces."""
        thermal = state[THERMAL_STRAIN].numpy() if THERMAL_STRAIN in state else np.empty((0, 0), nodal.dtype)
        (points, count), fields = before[1].shape, (nodal, thermal, before, after, stress)
        ranges = [(own.start, own.stop) for own in shares(count, points * len(before[0]))]
        forces, options = [np.zeros_like(nodal) for _ in ranges], (self.is_linear, self._is_uniform)
        run_in_parallel(
            _evaluate, [(*self._constants, options, *fields, *own) for own in zip(forces, ranges, strict=True)]
        )
        return reduce(np.add, forces)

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
    options: tuple,
    displacement: np.ndarray,
    thermal: np.ndarray,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    force: np.ndarray,
    own_cells: tuple,
) -> None:
    """Fill the state `after` and `stress`, and add to `force`, for the range `own_cells`."""
    cells, gradients, weights, bbar, plane_stress, hoop, modes = geometry
    (is_linear, is_uniform), (start, end), points = options, own_cells, len(weights)
    for first in range(start, end, BLOCK):
        last = min(first + BLOCK, end)
        tensor, marked = strain_of(cells, gradients, displacement, first, last), plane_stress[first:last]
        has_plane_stress = marked.any()
        add_hoop_strain(cells, hoop, displacement, first, tensor)
        project_dilatation(tensor, weights, bbar, modes, first)
        for q in range(len(thermal)):
            for k in range(3):
                for c in range(last - first):
                    tensor[k, q, c] -= thermal[q, first + c]
        if is_linear:
            linear_update(tensor, moduli, is_uniform, before, after, stress, first)
        for q in range(0 if is_linear else points):
            if has_plane_stress:
                plane_stress_update(tensor, moduli, curves, before, after, stress, q, first, marked)
            else:
                update(tensor, moduli, curves, before, after, stress, q, first)
        project_dilatation(tensor, weights, bbar, modes, first)
        add_force(cells, gradients, weights, tensor, first, force)
        add_hoop_force(cells, hoop, weights, tensor, first, force)
