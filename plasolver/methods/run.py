"""One pass of a method through a problem's history."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from typing import Any, Protocol

import numpy as np
import torch

from plasolver.compiling import clock
from plasolver.errors import ConvergenceError, InputError
from plasolver.mechanics.body import Step
from plasolver.mechanics.fields import Row, row_ends
from plasolver.mechanics.plausibility import problem_warnings
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recorder import Recorder
from plasolver.mechanics.solution import Collector, Solution, Summary, solution_of
from plasolver.mechanics.stages import Stage
from plasolver.mechanics.supports import TableSupports
from plasolver.methods.checks import Checks
from plasolver.methods.method import Method, Resumable
from plasolver.methods.monitor import ResidualMonitor
from plasolver.solvers.memory import check_memory
from plasolver.solvers.stepping import Restart
from plasolver.solvers.system import System, WorkCounts


class Keeper(Protocol):
    """What takes the fields of the rows that are kept. `derived` says whether it wants the derived ones too."""

    @property
    def derived(self) -> bool: ...

    def append(self, number: int, row: Row) -> None: ...


class Run:
    """Each stage takes the stream of steps and passes it on: the method, the monitor, the checks and the recorder.

    None holds more than a few steps, so memory does not grow with the history. `messages` are the warnings that are
    known before the first step.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        name: str,
        system: System | None = None,
        every: int = 1,
        messages: Sequence[str] = (),
    ) -> None:
        if isinstance(every, bool) or not isinstance(every, int | np.integer) or every < 1:
            raise InputError(f"every: must be a whole number of at least 1, not {every}.")
        if not getattr(method, "adapts", False):
            _ = problem.fixed_substeps
        if isinstance(method, Resumable):  # the methods that solve with the stiffness
            check_memory(problem)
        began, self.problem, self.method, self.name, self.every = clock(), problem, method, name, int(every)
        self.system, self.monitor, self.recorder = system or System(problem), ResidualMonitor(), Recorder(problem)
        self.checks, self.last = Checks(self.recorder, self.system), problem.body.at_rest()
        self.messages = [*messages, *problem_warnings(problem)]
        self._seconds = clock() - began

    @property
    def count(self) -> int:
        """The number of completed rows."""
        return self.recorder.count

    def keeps(self, row: int) -> bool:
        return row % self.every == 0 or row == self.problem.rows

    def rows(
        self, keeper: Keeper, progress: bool = False, guard: Callable[[], AbstractContextManager] = nullcontext
    ) -> Iterator[int]:
        """Solve the remaining rows, and yield the number of each. Each is recorded within `guard`."""

        def keep(number: int, row: Row) -> None:
            began = clock()
            keeper.append(number, row)
            self._seconds -= clock() - began

        if isinstance(keeper, Collector) and isinstance(self.method, Resumable):
            check_memory(self.problem, keeper.bytes)
            self.system.result_bytes = keeper.bytes
        began, done, self.recorder.derived = (
            clock(),
            self.count * self.problem.steps_per_row,
            keeper.derived,
        )
        if done:
            assert isinstance(self.method, Resumable)
            steps = self.method.steps_after(self.problem, self.system, Restart(done, self.last, self.monitor.largest))
        else:
            steps = self.method.steps(self.problem, self.system)
        watched = self.checks.over(self.monitor.over(steps, self.system, progress, done), self.last, done)
        for step in row_ends(self.problem, watched):
            with guard():
                self.recorder.add(step, keep if self.keeps(self.count + 1) else None)
                self.checks.add_row(step)
                self.last, self._seconds = step, self._seconds + clock() - began
            yield self.count
            began = clock()

    def keep_last(self, keeper: Keeper) -> None:
        """A run that stops early keeps the fields of its last row, whatever `every` is."""
        if self.count and not self.keeps(self.count):
            keeper.append(self.count, self.recorder.row(self.last))

    def record(self, assess: bool = True) -> Solution:
        """A solution without fields, for the rows so far. With `assess`, the answer is measured for warnings."""
        work, peaks = self.system.work, self.recorder.tracker.peaks()
        summary = Summary(
            method=self.name,
            converged=self.count == self.problem.rows and self.monitor.failure is None,
            steps=self.count,
            iterations=work.iterations,
            back_substitutions=work.back_substitutions,
            seconds=self._seconds,
            residual=self.monitor.residual,
            warnings=tuple(self.messages),
            peaks=peaks,
        )
        solution = solution_of(self.problem, self.recorder.curves)
        if not assess:
            return replace(solution, summary=summary)
        own = self.method.assess(self.problem, self.monitor.residual)
        summary = replace(
            summary,
            seconds=max(self._seconds - own.seconds, 0),
            estimated_error=own.estimated_error,
            warnings=(*self.messages, *own.warnings, *self.checks.warnings(peaks, self.last)),
        )
        reactions = own.reactions and {key: forces[: self.count] for key, forces in own.reactions.items()}
        return replace(solution, summary=summary, support_forces=reactions)

    def failure(self, solution: Solution) -> ConvergenceError | None:
        """What ended the run early, if a step had no answer."""
        if not self.monitor.failure:
            return None
        failure = ConvergenceError(
            f"step {self.count + 1} of {self.problem.rows} did not converge ({self.monitor.failure}). The load may be "
            "past collapse: lower it, give the material hardening, or prescribe a displacement in its place."
        )
        failure.solution = solution
        return failure

    def state(self) -> dict[str, Any]:
        """Tensors and plain values, from which `restore` goes on."""
        supports = self.recorder.supports
        return {
            "step": dict(vars(self.last)),
            "curves": {name: torch.from_numpy(values.copy()) for name, values in self.recorder.curves.items()},
            "peaks": self.recorder.tracker.found,
            "checks": self.checks.state(),
            "work": asdict(self.system.work),
            "residual": self.monitor.residual,
            "largest_force": self.monitor.largest,
            "seconds": self._seconds,
        } | ({"stage": _stage_state(supports.stage)} if isinstance(supports, TableSupports) else {})

    def restore(self, state: dict[str, Any]) -> None:
        self.last, self.system.work, self._seconds = (
            Step(**state["step"]),
            WorkCounts(**state["work"]),
            state["seconds"],
        )
        self.monitor.residual, self.monitor.largest = state["residual"], state["largest_force"]
        self.recorder.restore({name: values.numpy() for name, values in state["curves"].items()})
        self.recorder.tracker.found = state["peaks"]
        self.checks.restore(state["checks"])
        if isinstance(self.recorder.supports, TableSupports):
            start, values, forces = state["stage"]
            self.system.enter(stage := Stage(start, values.numpy(), forces.numpy()))
            self.recorder.supports.restore(stage, self.last.displacement.numpy(), self.last.force.numpy())


def _stage_state(stage: Stage) -> list[Any]:
    return [stage.start, torch.from_numpy(stage.values), torch.from_numpy(stage.forces)]
