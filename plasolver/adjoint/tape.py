"""What the adjoint needs of the forward solve: the displacement and the load of each step that was accepted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import torch

from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import AUTO, Problem
from plasolver.mechanics.stages import Stage
from plasolver.methods.finite_elements import FiniteElements
from plasolver.methods.method import Assessment
from plasolver.solvers.adaptive import adaptive_steps
from plasolver.solvers.guesses import ConvergedHistory
from plasolver.solvers.stepping import Stepper, load_steps
from plasolver.solvers.system import Load, System
from plasolver.tensors import Nodal


@dataclass(frozen=True, eq=False)
class Entry:
    """A step that ends at `fraction` of the history's `row`. Row -1 brings on the constant loads."""

    displacement: Nodal
    load: Load
    stage: Stage | None
    row: int
    fraction: float
    ends_row: bool


@dataclass
class Tape:
    """The method `fem`, which also keeps an entry for each step.

    States are not kept, since they are quick to replay. `stage_ends` has the last step of each stage, by its row.
    """

    method: FiniteElements
    entries: list[Entry] = field(default_factory=list)
    stage_ends: dict[int, Step] = field(default_factory=dict)
    adapts: ClassVar[bool] = True

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        table = system.loading.equations
        for step in self._adaptive_steps(system) if problem.substeps == AUTO else self._fixed_steps(problem, system):
            if table and (row := self.entries[-1].row) + 1 in table.spans:
                self.stage_ends[row] = step
            yield step

    def assess(self, problem: Problem, residual: float) -> Assessment:
        return self.method.assess(problem, residual)

    def backwards(self, system: System) -> Iterator[tuple[Entry, State, Step]]:
        """Each entry from the last, with the state that its step starts from, and the step.

        Of n steps, about 2 sqrt(n) states are held at a time, and each step is evaluated twice.
        """
        size = math.isqrt(len(self.entries))
        blocks = [self.entries[start : start + size] for start in range(0, len(self.entries), size)]
        checkpoints = [system.body.at_rest().state]
        for block in blocks[:-1]:
            checkpoints.append(_replay(system, block, checkpoints[-1])[-1][2].state)
        for block in reversed(blocks):
            replayed = _replay(system, block, checkpoints.pop())
            while replayed:
                yield replayed.pop()

    def _fixed_steps(self, problem: Problem, system: System) -> Iterator[Step]:
        method, count = self.method, problem.steps_per_row
        for index, step in enumerate(load_steps(system, method.solver(), method.start, method.tol)):
            (row, part), load = divmod(index, count), system.loading.factors[index]
            self.entries.append(
                Entry(step.displacement, load, system.stage, row, (part + 1) / count, part + 1 == count)
            )
            yield step

    def _adaptive_steps(self, system: System) -> Iterator[Step]:
        stepper = _TracingStepper(system, self.method.solver(), self.method.start, self.method.tol)
        for row, step in enumerate(adaptive_steps(stepper, stepper.start())):
            path = stepper.take_path(step)
            if row == 0 and "" in system.loading.patterns:
                constants = np.array([name == "" for name in system.loading.patterns])
                count = 1 + [np.array_equal(load, constants) for _, _, load in path].index(True)
                self._add_row(path[:count], -1, system.stage)
                path = path[count:]
            self._add_row(path, row, system.stage)
            yield step

    def _add_row(self, path: "Path", row: int, stage: Stage | None) -> None:
        start, increment = path[0][1], path[-1][2] - path[0][1]
        for count, (displacement, _, load) in enumerate(path, 1):
            fraction = (load - start) @ increment / (increment @ increment) if increment.any() else count / len(path)
            self.entries.append(Entry(displacement, load, stage, row, fraction, row >= 0 and count == len(path)))


# Some steps in a row: the displacement of each, and its load at the start and at the end.
Path = list[tuple[Nodal, Load, Load]]


@dataclass
class _TracingStepper(Stepper):
    """Adaptive stepping discards most of its steps. This knows which ones led to each step that is still in use."""

    paths: WeakKeyDictionary[Step, Path] = field(default_factory=WeakKeyDictionary)

    def advance(self, history: ConvergedHistory, load: Load) -> ConvergedHistory:
        reached = super().advance(history, load)
        last = reached.last
        self.paths[last.step] = [*self.paths.get(history.last.step, []), (last.step.displacement, history.load, load)]
        return reached

    def take_path(self, step: Step) -> Path:
        """The steps that led to `step` since the last call."""
        return self.paths.pop(step)


@torch.no_grad()
def _replay(system: System, entries: list[Entry], state: State) -> list[tuple[Entry, State, Step]]:
    replayed = []
    for entry in entries:
        state = system.heated(state, entry.load)
        replayed.append((entry, state, step := system.evaluate(entry.displacement, state)))
        state = step.state
    return replayed
