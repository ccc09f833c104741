"""`Body.evaluate` in one compiled pass: strain, return map and internal force."""

from collections.abc import Callable

import numpy as np
import torch

from plasolver.compiling import compiled, inlined
from plasolver.materials.kernels.law import as_arrays, is_compiled, state_arrays, update
from plasolver.materials.kernels.linear_hardening import has_linear_hardening, linear_tangent, linear_update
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
from plasolver.mechanics.kernels.packs import add_pack_force, pack_strain, project_pack, work_array
from plasolver.simd import PLANE, SOLID, WIDTH
from plasolver.tensors import Nodal
from plasolver.threads import add_up, run_in_parallel, shares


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

    With `is_linear`, the hardening is linear, there is no plane stress, and the cells fill a pack. Then `force` and
    `tangent` serve too.
    """

    def __init__(self, body: Body) -> None:
        geometry, (moduli, curves) = geometry_arrays(body) + optional_arrays(body.basis), as_arrays(body.material)
        self._material, self._moduli = body.material, moduli
        self._terms = list(body.material.extra_state)
        self._last: tuple[State, tuple[np.ndarray, ...]] | None = None
        self.is_linear = has_linear_hardening(body.material) and body.plane_stress is None and len(geometry[3]) >= WIDTH
        self._kernel: Callable[..., None] = _evaluate
        self._constants: tuple = geometry, moduli, curves
        if self.is_linear:
            axes, is_uniform = PLANE if body.basis.dim == 2 else SOLID, all(np.ptp(own) == 0 for own in moduli[:5])
            self._kernel, self._constants = _evaluate_linear, (axes, geometry, moduli, is_uniform)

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
        linear_tangent(self._moduli, peeq, self._arrays(step.state), stress, cells.start, floor, out)
        return torch.from_numpy(out)

    def _run(self, nodal: np.ndarray, state: State, before: tuple, after: tuple, stress: np.ndarray) -> np.ndarray:
        """Each thread takes a range of cells, and sums its own forces."""
        thermal = state[THERMAL_STRAIN].numpy() if THERMAL_STRAIN in state else np.empty((0, 0), nodal.dtype)
        (points, count), fields = before[1].shape, (nodal, thermal, before, after, stress)
        ranges = [(own.start, own.stop) for own in shares(count, points * len(before[0]))]
        forces = [np.empty(nodal.shape, nodal.dtype) for _ in ranges]
        run_in_parallel(self._kernel, [(*self._constants, *fields, *own) for own in zip(forces, ranges, strict=True)])
        return add_up(forces)

    def _arrays(self, state: State) -> tuple[np.ndarray, ...]:
        """All iterations of a step start from one state, so it is converted once."""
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
    own_cells: tuple,
) -> None:
    """Fill the state `after`, `stress` and `force` for the range `own_cells`."""
    cells, gradients, weights, bbar, plane_stress, hoop, modes = geometry
    (start, end), points = own_cells, len(weights)
    force.fill(0)
    for first in range(start, end, BLOCK):
        last = min(first + BLOCK, end)
        tensor, marked = strain_of(cells, gradients, displacement, first, last), plane_stress[first:last]
        add_hoop_strain(cells, hoop, displacement, first, tensor)
        project_dilatation(tensor, weights, bbar, modes, first)
        _subtract_expansion(tensor, thermal, first)
        for q in range(points):
            update(tensor, moduli, curves, before, after, stress, q, first, marked)
        project_dilatation(tensor, weights, bbar, modes, first)
        add_force(cells, gradients, weights, tensor, first, force)
        add_hoop_force(cells, hoop, weights, tensor, first, force)


@compiled
def _evaluate_linear(
    axes: tuple,
    geometry: tuple,
    moduli: tuple,
    is_uniform: bool,
    displacement: np.ndarray,
    thermal: np.ndarray,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    force: np.ndarray,
    own_cells: tuple,
) -> None:
    """As `_evaluate`, for linear hardening. It takes one pack of cells at a time, which stays in the fastest cache."""
    (cells, gradients, weights, bbar, _, hoop, modes), (start, end), points = geometry, own_cells, len(geometry[2])
    work, is_projected = work_array(len(cells), points, weights), bbar.any()
    tensor = np.empty((2 * len(axes), points, WIDTH), weights.dtype)
    force.fill(0)
    for done in range(start, end, WIDTH):
        first = min(done, len(bbar) - WIDTH)  # the last pack overlaps the one before it
        pack_strain(axes, cells, gradients, displacement, first, 0, tensor, work)
        if len(hoop):
            add_hoop_strain(cells, hoop, displacement, first, tensor)
        if is_projected:
            project_pack(tensor, weights, bbar, modes, first, 0, work)
        _subtract_expansion(tensor, thermal, first)
        linear_update(axes, tensor, moduli, is_uniform, before, after, stress, first, work)
        if is_projected:
            project_pack(tensor, weights, bbar, modes, first, 0, work)
        if end - done < WIDTH:
            tensor[:, :, : done - first] = tensor[:, :, end - first :] = 0
        add_pack_force(axes, cells, gradients, weights, tensor, first, 0, force, work)
        if len(hoop):
            add_hoop_force(cells, hoop, weights, tensor, first, force)


@inlined
def _subtract_expansion(strain: np.ndarray, thermal: np.ndarray, first: int) -> None:
    for q in range(len(thermal)):
        for k in range(3):
            for c in range(strain.shape[2]):
                strain[k, q, c] -= thermal[q, first + c]
