"""`solve`: a problem in, a solution out, by any method."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from plasolver.errors import ConvergenceError, InputError, InputWarning, choose
from plasolver.evaluation.estimate import ErrorEstimate
from plasolver.mechanics.locking import locking_advice
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution, Step, Summary
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.operators.ranges import departures
from plasolver.solvers.newton import Iteration, Newton
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.starts import CLASSICAL_STARTS, blended
from plasolver.solvers.stepping import march
from plasolver.solvers.system import System

SOLVERS: dict[str, Callable[[], Iteration]] = {"auto": QuasiNewton, "newton": Newton}
METHODS = ("fem", "warm", "operator")
LARGE_ERROR = 0.05


def solve(
    problem: Problem,
    method: str = "fem",
    *,
    model: str | Path | Operator | None = None,
    solver: str = "auto",
    start: str | None = None,
    tol: float = 1e-8,
    progress: bool = False,
) -> Solution:
    """Solve by finite elements (`fem`), by the model alone (`operator`), or from the model's guesses (`warm`).

    What a user should know of the answer is in `summary.warnings`, and is raised as `InputWarning` too. If a step has
    no equilibrium, `ConvergenceError` is raised; its `solution` holds the steps before.
    """
    notes = _check_options(method, model, start, tol)
    iteration = choose(SOLVERS, solver, "solver")()
    guess = blended if start is None else choose(CLASSICAL_STARTS, start, "start")
    operator = None if method == "fem" else model if isinstance(model, Operator) else load_model(model or "general")
    began, system = time.perf_counter(), System(problem)
    watch = _Watch(system, len(problem.loading.factors), progress)
    if operator is None:
        steps = march(system, iteration, guess, tol)
    else:
        batch = operator.prepare(problem, system)
        notes += departures(problem, operator.ranges)
        steps = march(system, iteration, operator.start(batch), tol) if method == "warm" else operator.rollout(batch)
    estimate = ErrorEstimate(system) if method == "operator" else None
    solution = Solution.record(problem, watch.over(estimate.over(steps) if estimate else steps))
    seconds = time.perf_counter() - began - (estimate.seconds if estimate else 0)
    notes += _doubts(solution, watch, estimate, tol)
    summary = Summary(
        method=method,
        converged=watch.failure is None,
        steps=len(solution.displacement),
        iterations=system.work.iterations,
        back_substitutions=system.work.back_substitutions,
        seconds=seconds,
        residual=watch.residual,
        estimated_error=estimate.value if estimate else None,
        warnings=tuple(notes),
    )
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    if watch.failure:
        error = ConvergenceError(
            f"step {summary.steps + 1} of {problem.rows} did not converge ({watch.failure}). The load may be past "
            "collapse: lower it, give the material hardening, or prescribe a displacement in its place."
        )
        error.solution = replace(solution, summary=summary)
        raise error
    return replace(solution, summary=summary)


class _Watch:
    """Passes steps on, and keeps their largest relative residual and the failure that ended them."""

    def __init__(self, system: System, count: int, progress: bool) -> None:
        self.system, self.count, self.progress = system, count, progress
        self.residual = 0.0
        self.failure: ConvergenceError | None = None

    def over(self, steps: Iterator[Step]) -> Iterator[Step]:
        largest, loads = 0.0, self.system.loading.factors
        try:
            for step, load in zip(
                tqdm(steps, "Solving", self.count, unit="step", disable=not self.progress, delay=1), loads, strict=True
            ):
                force = step.force.cpu().numpy().ravel()
                if not (np.isfinite(force).all() and torch.isfinite(step.state.peeq).all()):
                    raise ConvergenceError("the prediction is not finite")
                largest = max(largest, float(np.linalg.norm(force)))
                imbalance = float(np.linalg.norm(self.system.residual(force, load)))
                self.residual = max(self.residual, imbalance / largest if largest else float(imbalance > 0))
                yield step
        except ConvergenceError as error:
            self.failure = error


def _check_options(method: str, model: object, start: str | None, tol: float) -> list[str]:
    choose(dict.fromkeys(METHODS), method, "method")
    if not 0 < tol < 1:
        raise InputError(f"tol: is a relative residual, above 0 and below 1, not {tol}.")
    if method == "fem":
        return ["the model is not used by the method fem. Choose warm or operator."] if model else []
    return [f"start is not used by the method {method}: the model makes the first guess."] if start else []


def _doubts(solution: Solution, watch: _Watch, estimate: ErrorEstimate | None, tol: float) -> list[str]:
    doubts = locking_advice(solution)
    if estimate is None and watch.residual > tol:
        doubts.append(f"the residual stopped at {watch.residual:.1e}, above the tolerance: the rest is round-off.")
    if estimate and estimate.value is None:
        doubts.append("there is no error estimate for a problem this large. Check the answer with the method warm.")
    elif estimate and (estimate.value or 0) > LARGE_ERROR:
        doubts.append(f"the estimated Mises error is large, {estimate.value:.1%}. Use the method warm or fem.")
    return doubts
