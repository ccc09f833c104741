"""`plasolver predict`: many answers from one model."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import torch

from plasolver.compiling import clock
from plasolver.errors import ConvergenceError, InputError, InputWarning, located
from plasolver.mechanics.parameters import as_numbers
from plasolver.mechanics.problem import Problem, same_part
from plasolver.mechanics.solution import Solution, Summary
from plasolver.methods.prediction import OperatorAlone
from plasolver.methods.run import Run
from plasolver.operators.operator import Operator
from plasolver.operators.subspace.operator import SubspaceOperator
from plasolver.operators.subspace.solution import DeferredSolution
from plasolver.operators.subspace.system import ReducedSystem
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.system import System
from plasolver.workflows.solving import ready_model, solve_in_memory

# The set-ups of this many parts are kept, for later problems that differ from one of them only in the history.
MAX_PARTS = 8


def predict(
    model: str | Path | Operator,
    problems: Iterable[Problem],
    *,
    estimate: bool = False,
    device: str | torch.device | None = None,
) -> list[Solution]:
    """Answer many problems with one model.

    The problems may have any mix of meshes and lengths. Those that differ only in `history`, as `dataclasses.replace`
    makes them, share their set-up. With a modal or reduced model, `reactions` are ready on return, and the fields are
    recovered when they are first read.

    Args:
        model: A model file, a run's folder, the name of a shipped model, or what `reduce` or `load_model` returned.
        problems: What to answer.
        estimate: Whether to estimate each answer's error, in `summary.estimated_error`. That costs about half of a
            finite element solve.
        device: Where the network runs, such as `"cpu"`, `"cuda"` or `"cuda:1"`. By default a model that you pass runs
            where it is, and any other on the CPU.

    Returns:
        A solution for each problem, in order. Its `summary.warnings` are also issued as `InputWarning`.

    Raises:
        InputError: If a problem is not valid, or the model cannot serve it.
        ConvergenceError: If a step of some problem has no answer. Its `solutions` hold all that was found.
    """
    if isinstance(problems, Problem):
        raise InputError("problems: give a list of problems, as in predict(model, [problem]).")
    named = ((f"problems[{index}]", as_numbers(problem)) for index, problem in enumerate(problems))
    solutions = list(predictions(ready_model(model, device), named, estimate))
    if failed := [index for index, solution in enumerate(solutions) if not solution.summary.converged]:
        first = solutions[failed[0]]
        failure = ConvergenceError(
            f"problems[{failed[0]}]: step {first.summary.steps + 1} has no answer, so the load may be past collapse. "
            f"{len(failed)} of {len(solutions)} problems stopped early."
        )
        failure.solution, failure.solutions = first, solutions
        raise failure
    return solutions


def predictions(operator: Operator, problems: Iterable[tuple[str, Problem]], estimate: bool) -> Iterator[Solution]:
    """A solution for each problem, also for one that stops early. The names are for messages."""
    parts: list[_Part] = []
    for name, problem in problems:
        began = clock()
        part = next((part for part in parts if same_part(problem, part.problem)), None)
        if part is None:
            part = _Part(problem)
            parts = [part, *parts[: MAX_PARTS - 1]]
        with located(name):
            if isinstance(operator, SubspaceOperator) and not estimate:
                solution = _deferred(Trajectory(part.reduced_system(operator), problem), operator, began)
            else:
                run = Run(problem, OperatorAlone(operator, estimate), "operator", part.system(problem))
                solution, _ = solve_in_memory(run)
        for warning in solution.summary.warnings:
            warnings.warn(f"{name}: {warning}", InputWarning, stacklevel=3)
        yield solution


class _Part:
    """What the problems of one part share, made when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._reduced: ReducedSystem | None = None
        self._last: System | None = None

    def reduced_system(self, operator: SubspaceOperator) -> ReducedSystem:
        self._reduced = self._reduced or operator.reduced_system(self.problem)
        return self._reduced

    def system(self, problem: Problem) -> System:
        self._last = self._last.for_history_of(problem) if self._last else System(problem)
        return self._last


def _deferred(trajectory: Trajectory, operator: Operator, began: float) -> Solution:
    notes = tuple(operator.warnings(trajectory.problem))
    summary = Summary(
        method="operator",
        converged=trajectory.failure is None,
        steps=trajectory.steps_done // trajectory.problem.steps_per_row,
        iterations=trajectory.iterations,
        seconds=clock() - began,
        residual=None,
        warnings=notes,
    )
    return DeferredSolution.of(trajectory, summary)
