"""The fields of one row of a solution, from the step that ends it."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from plasolver.materials.j2 import J2
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.body import fastest_evaluate
from plasolver.mechanics.kernels.recovery import cell_means, fill_mises
from plasolver.mechanics.material import material_laws
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recovery import Recovered, Recovery
from plasolver.tensors import Nodal, plain_components
from plasolver.threads import run_in_parallel, shares

Row = dict[str, np.ndarray]
# The fields that every solution holds, and their kinds. Results are stored under these names.
FIELDS = {
    "displacement": "nodal",
    "force": "nodal",
    "stress": "tensor",
    "mises": "scalar",
    "peeq": "scalar",
    "backstress_mises": "scalar",
}
# The fields that a solution may recover when they are first read.
DERIVED = {
    "nodal_stress": "nodal tensor",
    "nodal_mises": "nodal scalar",
    "nodal_peeq": "nodal scalar",
    "strain": "tensor",
    "plastic_strain": "tensor",
}
STATE = "state/"


def field_axes(problem: Problem, derived: bool = False) -> dict[str, dict[str, int]]:
    """For each field of a row, the names and sizes of its axes."""
    mesh, laws = problem.mesh, material_laws(problem.materials)
    extra = {name: kind for law in laws for name, kind in law.extra_state.items()}
    nodes, cells, components = {"node": len(mesh.points)}, {"cell": len(mesh.cells)}, {"component": 2 * mesh.dim}
    axes = {
        "nodal": nodes | {"dim": mesh.dim},
        "nodal scalar": nodes,
        "nodal tensor": nodes | components,
        "scalar": cells,
        "tensor": cells | components,
    }
    kinds = FIELDS | (DERIVED if derived else {}) | {STATE + name: kind for name, kind in extra.items()}
    return {name: axes[kind] for name, kind in kinds.items()}


class StepFields:
    """The fields of a step. Each is computed when it is first needed."""

    def __init__(self, problem: Problem, step: Step) -> None:
        self.body, self.step, self._nodes = problem.body, step, len(problem.mesh.points)
        self.mises, material = _mises(step.stress), self.body.material
        if all(type(law) is J2 for law in material.laws):  # this spares forming the tensor
            self.backstress_mises = _mises(step.state["plastic_strain"]).mul_(material.properties.C).mul_(2 / 3)
        else:
            self.backstress_mises = _mises(material.backstress(step.state))

    @cached_property
    def strain(self) -> Tensor:
        return self.body.total_strain(self.step)

    @cached_property
    def basic(self) -> Row:
        """`FIELDS`, and the law's own state variables."""
        step = self.step
        at_points = {
            "stress": step.stress,
            "mises": self.mises,
            "peeq": step.state["peeq"],
            "backstress_mises": self.backstress_mises,
            **{STATE + name: step.state[name] for name in self.body.material.extra_state},
        }
        nodal = {"displacement": step.displacement.numpy()[: self._nodes], "force": step.force.numpy()[: self._nodes]}
        return nodal | self._cell_means(at_points)

    def recovered(self, recovery: Recovery) -> Recovered:
        return recovery(self.step, self.mises, self.backstress_mises)

    def derived(self, recovery: Recovery, recovered: Recovered) -> Row:
        """`DERIVED`. On an interface, a node reports the side with the larger value."""
        stressed = recovery.largest_sides(recovered.mises)
        return {
            "nodal_stress": plain_components(recovered.stress).numpy().T[stressed],
            "nodal_mises": recovered.mises.numpy()[stressed],
            "nodal_peeq": recovered.peeq.numpy()[recovery.largest_sides(recovered.peeq)],
            **self._cell_means({"strain": self.strain, "plastic_strain": self.step.state["plastic_strain"]}),
        }

    def _cell_means(self, at_points: dict[str, Tensor]) -> Row:
        weights = self.body.basis.weights.numpy()
        calls = [
            (np.ascontiguousarray(own.numpy(), float).reshape(-1, *weights.shape), weights)
            for own in at_points.values()
        ]
        means = run_in_parallel(cell_means, calls, weights.size)
        return {name: mean[:, 0] if mean.shape[1] == 1 else mean for name, mean in zip(at_points, means, strict=True)}


def _mises(tensors: Tensor) -> Tensor:
    flat = np.ascontiguousarray(tensors.numpy().reshape(len(tensors), -1), float)
    out = np.empty(flat.shape[1])
    run_in_parallel(fill_mises, [(flat, own.start, own.stop, out) for own in shares(len(out), len(flat))])
    return torch.from_numpy(out.reshape(tensors.shape[1:]))


def row_ends(problem: Problem, steps: Iterable[Step]) -> Iterator[Step]:
    """Those `steps` that end a row of the history."""
    return islice(steps, problem.steps_per_row - 1, None, problem.steps_per_row)


def rows_of(problem: Problem, steps: Iterable[Step]) -> Iterator[Row]:
    """The basic fields of those `steps` that end a row of the history."""
    return (StepFields(problem, step).basic for step in row_ends(problem, steps))


def replay(body: Body, displacements: Iterable[Nodal]) -> Iterator[Step]:
    """Recover the stress and state of each step from its displacement."""
    step, evaluate = body.at_rest(), fastest_evaluate(body)
    for displacement in displacements:
        step = evaluate(displacement, step.state)
        yield step
