"""The answer to a problem, whichever method gave it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import torch
from jaxtyping import Float

from plasolver.materials.j2 import State
from plasolver.mechanics.body import Body
from plasolver.mechanics.problem import Problem
from plasolver.tensors import Nodal, TensorGroup, Tensors, mises, plain_components


@dataclass(frozen=True, eq=False)
class Step(TensorGroup):
    """The body at the end of a step. `force` is the internal force."""

    displacement: Nodal
    force: Nodal
    stress: Tensors
    state: State

    @classmethod
    def reach(cls, body: Body, displacement: Nodal, state: State) -> "Step":
        response = body.respond(displacement, state)
        return cls(displacement, body.basis.internal_force(response.stress), response.stress, response.state)

    @classmethod
    def at_rest(cls, body: Body) -> "Step":
        state = body.initial_state()
        zero = state.peeq.new_zeros(body.basis.nodes, body.basis.dim)
        return cls(zero, zero, state.plastic_strain, state)


@dataclass(frozen=True)
class Summary:
    """How a solve went. docs/results.md defines the fields."""

    method: str = "fem"
    converged: bool = True
    steps: int = 0
    iterations: int = 0
    back_substitutions: int = 0
    seconds: float = 0.0
    residual: float = 0.0
    estimated_error: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """Fields for each completed row of the history. A cell's value is the volume average of its points' values."""

    problem: Problem
    displacement: Float[np.ndarray, "step node dim"]
    force: Float[np.ndarray, "step node dim"]
    stress: Float[np.ndarray, "step cell component"]
    mises: Float[np.ndarray, "step cell"]
    peeq: Float[np.ndarray, "step cell"]
    backstress_mises: Float[np.ndarray, "step cell"]
    summary: Summary = field(default_factory=Summary)

    @classmethod
    def record(cls, problem: Problem, steps: Iterable[Step]) -> "Solution":
        """Keep the steps that end a row. There may be fewer of them than the history has rows."""
        nodes, cells = problem.mesh.points.shape, (len(problem.mesh.cells),)
        shapes = (nodes, nodes, (*cells, 2 * problem.mesh.dim), cells, cells, cells)
        arrays, rows = [np.empty((problem.rows, *shape)) for shape in shapes], 0
        for count, step in enumerate(steps, 1):
            if count % problem.substeps == 0:
                for array, values in zip(arrays, _fields(problem.body, step.to("cpu")), strict=True):
                    array[rows] = values.numpy()
                rows += 1
        displacement, force, stress, mises, peeq, backstress = (array[:rows] for array in arrays)
        return cls(problem, displacement, force, stress, mises, peeq, backstress)

    @property
    def points(self) -> Float[np.ndarray, "node dim"]:
        return self.problem.mesh.points

    @property
    def reactions(self) -> dict[int, Float[np.ndarray, "step dim"]]:
        """The total force from each support, by its index in `boundary`. A shared unknown counts for the first."""
        loading, substeps = self.problem.loading, self.problem.substeps
        factors = loading.factors[substeps - 1 :: substeps][: len(self.force)]
        totals = {}
        for support in np.unique(loading.support_of[loading.fixed]):
            nodes = np.flatnonzero((loading.support_of == support).any(1))
            net = self.force[:, nodes] - np.tensordot(factors, loading.force[:, nodes], 1)
            totals[int(support)] = (net * (loading.support_of[nodes] == support)).sum(1)
        return totals


def replay(body: Body, displacements: Iterable[Nodal]) -> Iterator[Step]:
    """The steps that lead through `displacements`: stress and state follow from them alone."""
    step = Step.at_rest(body)
    for displacement in displacements:
        step = Step.evaluate(body, displacement, step.state)
        yield step


def _fields(body: Body, step: Step) -> tuple[torch.Tensor, ...]:
    mean = body.basis.cell_mean
    stress = plain_components(mean(step.stress)).T
    backstress = mises(body.material.backstress(step.state))
    return step.displacement, step.force, stress, mean(mises(step.stress)), mean(step.state.peeq), mean(backstress)
