"""The answer to a problem, whichever method gave it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int

from plasolver.mechanics.body import Step
from plasolver.mechanics.fields import FIELDS, STATE, Row, field_axes, replay, row_ends, rows_of
from plasolver.mechanics.peaks import Peaks
from plasolver.mechanics.probes import probe_columns
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recorder import Recorder
from plasolver.mechanics.supports import supports_of
from plasolver.mechanics.unknowns import motion_components
from plasolver.threads import run_in_parallel, shares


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
        peaks: For `mises`, `peeq` and `displacement`, the largest `value` of any row, with its `step` from 1 and its
            `position`. The first two also have `error`, the estimated discretisation error as a fraction, and
            `singularity`, which names what makes that place singular, or is None. `peaks` is None from `predict` with
            a modal or reduced model: read `Solution.peaks` there.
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
    peaks: Peaks | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields at each completed row of the history, as NumPy arrays in the problem's units.

    A cell's value is the volume average over its integration points. Tensors have the components xx, yy, zz, xy, and
    in 3D then yz, xz. After `solve(every=N)` the fields hold only the steps in `rows`, while `reactions`, `moments`,
    `probes` and `peaks` cover every row. After `solve(differentiable=True)` the arrays are tensors.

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
        recorded: What the solve recorded for the properties below. What it lacks is recovered when it is first read.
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
    recorded: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def record(cls, problem: Problem, steps: Iterable[Step]) -> "Solution":
        """Build a solution from the steps of a solver.

        Args:
            problem: The problem that was solved.
            steps: Each load step in order, including substeps. They may stop before the history ends.

        Returns:
            The fields at each completed row of the history, with a default `summary`.
        """
        if not can_replay(problem):
            return _record_all(problem, steps)
        collector = Collector(problem, problem.rows, derived=False)
        for number, row in enumerate(rows_of(problem, steps), 1):
            collector.append(number, row)
        return solution_of(problem, collector.arrays())

    def detach(self) -> "Solution":
        """The same solution in NumPy arrays, if `solve(differentiable=True)` gave one of tensors."""
        return self

    def iter_rows(self) -> Iterator[Row]:
        """For each step, the six basic fields by name, and those of `state` as `state/NAME`."""
        arrays = {name: getattr(self, name) for name in FIELDS} | {STATE + n: array for n, array in self.state.items()}
        return ({name: array[row] for name, array in arrays.items()} for row in range(len(self.displacement)))

    @property
    def points(self) -> Float[np.ndarray, "node dim"]:
        """The undeformed positions of the nodes, shape (node, dim)."""
        return self.problem.mesh.points

    @property
    def rows(self) -> Int[np.ndarray, " step"]:
        """The history row of each step of the fields, counted from 1."""
        return self._known["rows"] if "rows" in self._known else np.arange(1, len(self.displacement) + 1)

    @property
    def nodal_stress(self) -> Float[np.ndarray, "step node component"]:
        """The stress recovered at the nodes. On an interface, it is that of the material with the larger Mises."""
        return self._recovered("nodal_stress")

    @property
    def nodal_mises(self) -> Float[np.ndarray, "step node"]:
        """The von Mises stress of `nodal_stress`, shape (step, node)."""
        return self._recovered("nodal_mises")

    @property
    def nodal_peeq(self) -> Float[np.ndarray, "step node"]:
        """The equivalent plastic strain recovered at the nodes, shape (step, node)."""
        return self._recovered("nodal_peeq")

    @property
    def strain(self) -> Float[np.ndarray, "step cell component"]:
        """The total strain, shape (step, cell, component). A shear component is half the engineering shear."""
        return self._recovered("strain")

    @property
    def plastic_strain(self) -> Float[np.ndarray, "step cell component"]:
        """The plastic part of `strain`, shape (step, cell, component)."""
        return self._recovered("plastic_strain")

    @property
    def peaks(self) -> Peaks:
        """The same as `summary.peaks`, but recovered if the summary has none."""
        return self._recovered("peaks") if self.summary.peaks is None else self.summary.peaks

    @property
    def probes(self) -> dict[str, dict[str, np.ndarray]]:
        """For each probe of the problem, its values at every completed row.

        They are `displacement`, shape (row, dim); `stress` and `strain`, (row, component); `mises` and `peeq`, (row,).
        """
        columns, probes = probe_columns(self.problem.mesh.dim), {}
        ends = np.cumsum([len(own) for own in columns.values()])[:-1]
        for index, name in enumerate(self.problem.probes):
            parts = zip(columns, np.split(self._recovered("probes")[:, index], ends, axis=1), strict=True)
            probes[name] = {key: part[:, 0] if part.shape[1] == 1 else part for key, part in parts}
        return probes

    @property
    def reactions(self) -> dict[int, Float[np.ndarray, "row dim"]]:
        """The total force of each support at every completed row, by its index in `boundary`, shape (row, dim).

        An unknown that two supports prescribe counts for the first. A periodic constraint has the force on its second
        side, under its index in `constraints` plus the length of `boundary`.
        """
        if self.support_forces is not None:
            return self.support_forces
        return {index: own[:, : self.problem.mesh.dim] for index, own in self._resultants().items()}

    @property
    def moments(self) -> dict[int, Float[np.ndarray, "row axis"]]:
        """The moment of each support's forces, like `reactions`. The shape is (row, 3), or (row, 1) in 2D.

        It is taken about the centre of the box around the support's nodes.
        """
        return {index: own[:, self.problem.mesh.dim :] for index, own in self._resultants().items()}

    @property
    def reference_points(self) -> dict[str, dict[str, np.ndarray]]:
        """For each reference point, its `ux`, `uy`, `rz` and so on at every completed row, each of shape (row,)."""
        names = motion_components(self.problem.mesh.dim)
        return {
            point: dict(zip(names, support_curves(self)["reference_points"][:, place].T, strict=True))
            for place, point in enumerate(self.problem.reference_points)
        }

    @property
    def _known(self) -> dict[str, Any]:
        return vars(self).setdefault("recorded", {})

    def _resultants(self) -> dict[int, np.ndarray]:
        return dict(
            zip(supports_of(self.problem).indices, support_curves(self)["resultants"].swapaxes(0, 1), strict=True)
        )

    def _recovered(self, name: str) -> Any:
        if name not in self._known:
            self._known.update(_record_all(self.problem, self._steps()).recorded | self._known)
        return self._known[name]

    def _steps(self) -> Iterator[Step]:
        """The steps again. Between rows, the displacement is taken to change evenly."""
        ends, count = torch.as_tensor(self.displacement, dtype=torch.float64), self.problem.steps_per_row
        between = (
            torch.lerp(ends[row - 1] if row else 0 * end, end, part / count)
            for row, end in enumerate(ends)
            for part in range(1, count + 1)
        )
        return replay(self.problem.body, between)


class Collector:
    """Gathers up to `size` rows in memory."""

    def __init__(self, problem: Problem, size: int, derived: bool) -> None:
        self.derived = derived
        self.rows: list[int] = []
        self._arrays = {name: np.empty((size, *own.values())) for name, own in field_axes(problem, derived).items()}
        self.bytes = sum(array.nbytes for array in self._arrays.values())

    def append(self, number: int, row: Row) -> None:
        for name, array in self._arrays.items():
            target, source = array[len(self.rows)], row[name]
            run_in_parallel(np.copyto, [(target[own], source[own]) for own in shares(len(target), target[:1].size)])
        self.rows.append(number)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: own[: len(self.rows)] for name, own in self._arrays.items()} | {"rows": np.array(self.rows, int)}


def solution_of(problem: Problem, arrays: dict[str, Any]) -> Solution:
    """From its fields and whatever else was recorded, by the names that results are stored under.

    A field that is missing gets no steps.
    """
    arrays = {name: np.empty((0, *sizes.values())) for name, sizes in field_axes(problem).items()} | arrays
    state = {name.removeprefix(STATE): array for name, array in arrays.items() if name.startswith(STATE)}
    recorded = {name: array for name, array in arrays.items() if name not in FIELDS and not name.startswith(STATE)}
    return Solution(problem, **{name: arrays[name] for name in FIELDS}, state=state, recorded=recorded)


def with_fields(record: Solution, arrays: dict[str, np.ndarray]) -> Solution:
    """`record`, which has a summary and curves, with the fields in `arrays`."""
    solution = solution_of(record.problem, record.recorded | arrays)
    return replace(solution, summary=record.summary, support_forces=record.support_forces)


def can_replay(problem: Problem) -> bool:
    """Whether the nodes' displacements at the rows are enough to find the stress again."""
    return problem.substeps == 1 and problem.element != "incompatible" and problem.temperature is None


def support_curves(solution: Solution) -> dict[str, np.ndarray]:
    """What the supports' `measure` gives, for every row."""
    known = solution._known
    if "resultants" not in known:
        supports, steps = supports_of(solution.problem), zip(solution.displacement, solution.force, strict=True)
        rows = [supports.measure(*step, row) for row, step in enumerate(steps)]
        known |= {name: np.reshape([r[name] for r in rows], (len(rows), *own)) for name, own in supports.shapes.items()}
    return known


def _record_all(problem: Problem, steps: Iterable[Step]) -> Solution:
    recorder, collector = Recorder(problem), Collector(problem, problem.rows, derived=True)
    for step in row_ends(problem, steps):
        recorder.add(step, collector.append)
    return solution_of(problem, collector.arrays() | recorder.curves | {"peaks": recorder.tracker.peaks()})
