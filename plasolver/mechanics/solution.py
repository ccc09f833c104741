"""The answer to a problem, whichever method gave it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.body import fastest_evaluate
from plasolver.mechanics.problem import Problem
from plasolver.tensors import Nodal, mises, plain_components

Row = dict[str, np.ndarray]
# The fields that every solution has. Results are stored under these names.
FIELDS = {
    "displacement": "nodal",
    "force": "nodal",
    "stress": "tensor",
    "mises": "scalar",
    "peeq": "scalar",
    "backstress_mises": "scalar",
}
STATE = "state/"


@dataclass(frozen=True)
class Summary:
    """How a solve went.

    Attributes:
        method: The name of the method.
        converged: Whether every row of the history was completed.
        steps: The number of completed rows.
        iterations: Newton or L-BFGS iterations, over all steps.
        back_substitutions: Solves with a factorised matrix.
        seconds: The time of set-up and solution, without loading the kernels and without the error estimate.
        residual: The largest relative residual at the end of a step. None from `predict` with a modal or reduced
            model and no estimate, since that needs the fields.
        estimated_error: The estimated relative error of the Mises stress, for the method `operator`.
        warnings: What you should know about the answer.
    """

    method: str = "fem"
    converged: bool = True
    steps: int = 0
    iterations: int = 0
    back_substitutions: int = 0
    seconds: float = 0.0
    residual: float | None = 0.0
    estimated_error: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields at each completed row of the history, as NumPy arrays in the problem's units.

    A cell's value is the volume average over its integration points. Tensors have the components xx, yy, zz, xy, and
    in 3D then yz, xz.

    Attributes:
        problem: The problem that was solved.
        displacement: Shape (step, node, dim).
        force: The internal force, shape (step, node, dim). At a support with no load on it, that is the reaction.
        stress: Shape (step, cell, component).
        mises: The von Mises stress, shape (step, cell).
        peeq: The equivalent plastic strain, shape (step, cell).
        backstress_mises: The von Mises equivalent of the backstress, shape (step, cell).
        summary: How the solve went.
        state: The variables that a `Law` declares in `extra_state`, by name. A scalar has the shape (step, cell), and
            a tensor has the shape (step, cell, component).
        support_forces: The `reactions`, from a method that has more accurate ones than the sums of `force`.
    """

    problem: Problem
    displacement: Float[np.ndarray, "step node dim"]
    force: Float[np.ndarray, "step node dim"]
    stress: Float[np.ndarray, "step cell component"]
    mises: Float[np.ndarray, "step cell"]
    peeq: Float[np.ndarray, "step cell"]
    backstress_mises: Float[np.ndarray, "step cell"]
    summary: Summary = field(default_factory=Summary)
    state: dict[str, np.ndarray] = field(default_factory=dict)
    support_forces: dict[int, np.ndarray] | None = None

    @classmethod
    def record(cls, problem: Problem, steps: Iterable[Step]) -> "Solution":
        """Build a solution from the steps of a solver.

        Args:
            problem: The problem that was solved.
            steps: Each load step in order, including substeps. They may stop before the history ends.

        Returns:
            The fields at each completed row of the history, with a default `summary`.
        """
        return cls.collect(problem, rows_of(problem, steps))

    @classmethod
    def collect(cls, problem: Problem, rows: Iterable[Row]) -> "Solution":
        """Build a solution from its rows.

        Args:
            problem: The problem that was solved.
            rows: The fields of each completed row of the history, as `Solution.rows` yields them.

        Returns:
            The solution, with a default `summary`.
        """
        arrays = {name: np.empty((problem.rows, *sizes.values())) for name, sizes in field_axes(problem).items()}
        count = 0
        for count, row in enumerate(rows, 1):
            for name, array in arrays.items():
                array[count - 1] = row[name]
        fields: Any = {name: arrays.pop(name)[:count] for name in FIELDS}
        return cls(problem, **fields, state={name.removeprefix(STATE): array[:count] for name, array in arrays.items()})

    def rows(self) -> Iterator[Row]:
        """For each completed row of the history, its fields by name. Those of `state` are named `state/NAME`."""
        arrays = {name: getattr(self, name) for name in FIELDS} | {STATE + n: array for n, array in self.state.items()}
        return ({name: array[row] for name, array in arrays.items()} for row in range(len(self.displacement)))

    @property
    def points(self) -> Float[np.ndarray, "node dim"]:
        """The undeformed positions of the nodes, shape (node, dim)."""
        return self.problem.mesh.points

    @property
    def reactions(self) -> dict[int, Float[np.ndarray, "step dim"]]:
        """The total force of each support, by its index in `boundary`, shape (step, dim).

        An unknown that two supports prescribe counts for the first.
        """
        if self.support_forces is not None:
            return self.support_forces
        loading, substeps = self.problem.loading, self.problem.substeps
        factors = loading.factors[substeps - 1 :: substeps][: len(self.force)]
        totals = {}
        for support in np.unique(loading.support_of[loading.fixed]):
            nodes = np.flatnonzero((loading.support_of == support).any(1))
            net = self.force[:, nodes] - np.tensordot(factors, loading.force[:, nodes], 1)
            totals[int(support)] = (net * (loading.support_of[nodes] == support)).sum(1)
        return totals


def replay(body: Body, displacements: Iterable[Nodal]) -> Iterator[Step]:
    """Recover the stress and state of each step from its displacement."""
    step, evaluate = body.at_rest(), fastest_evaluate(body)
    for displacement in displacements:
        step = evaluate(displacement, step.state)
        yield step


def field_axes(problem: Problem) -> dict[str, dict[str, int]]:
    """For each field of a row, the names and sizes of its axes."""
    mesh, extra = problem.mesh, {name: kind for own in problem.materials for name, kind in own.law.extra_state.items()}
    axes = {
        "nodal": {"node": len(mesh.points), "dim": mesh.dim},
        "scalar": {"cell": len(mesh.cells)},
        "tensor": {"cell": len(mesh.cells), "component": 2 * mesh.dim},
    }
    return {name: axes[kind] for name, kind in (FIELDS | {STATE + own: kind for own, kind in extra.items()}).items()}


def rows_of(problem: Problem, steps: Iterable[Step]) -> Iterator[Row]:
    """The fields of those `steps` that end a row of the history."""
    body = problem.body
    for step in islice(steps, problem.substeps - 1, None, problem.substeps):
        at_points = {
            "stress": step.stress,
            "mises": mises(step.stress),
            "peeq": step.state["peeq"],
            "backstress_mises": mises(body.material.backstress(step.state)),
            **{STATE + name: step.state[name] for name in body.material.extra_state},
        }
        means = {name: body.basis.cell_mean(values) for name, values in at_points.items()}
        cells = {name: mean if mean.ndim == 1 else plain_components(mean).T for name, mean in means.items()}
        fields = {"displacement": step.displacement, "force": step.force, **cells}
        yield {name: values.numpy() for name, values in fields.items()}
