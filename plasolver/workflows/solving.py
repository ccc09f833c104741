"""`solve`: a problem in, a solution out, by any method."""

import copy
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from plasolver.devices import find_device
from plasolver.errors import ConvergenceError, InputError, InputWarning, choose
from plasolver.mechanics.locking import locking_advice
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution, Step, Summary
from plasolver.methods.deep_energy import deep_energy_steps
from plasolver.methods.estimate import ErrorEstimate
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.operators.ranges import range_warnings
from plasolver.solvers.guesses import CLASSICAL_GUESSES, default_guess
from plasolver.solvers.newton import Iteration, Newton
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System, norm
from plasolver.workflows.kernels import load_kernels

SOLVERS: dict[str, Callable[[], Iteration]] = {"auto": QuasiNewton, "newton": Newton}
METHODS = ("fem", "warm", "operator", "dem")
LARGE_ERROR = 0.05
LARGE_RESIDUAL = 0.05


def solve(
    problem: Problem,
    method: str = "fem",
    *,
    model: str | Path | Operator | None = None,
    solver: str = "auto",
    start: str | None = None,
    tol: float = 1e-8,
    progress: bool = False,
    device: str | torch.device | None = None,
) -> Solution:
    """Solve by finite elements (`fem`), from the model's guesses (`warm`), by the model alone (`operator`), or by the
    deep energy method (`dem`).

    What a user should know of the answer is in `summary.warnings`, and is raised as `InputWarning` too. If a step has
    no equilibrium, `ConvergenceError` is raised; its `solution` holds the steps before.
    """
    notes = _check_options(method, model, start, tol)
    iteration = choose(SOLVERS, solver, "solver")()
    guess = choose({**CLASSICAL_GUESSES, "default": default_guess}, "default" if start is None else start, "start")
    operator = (
        None if method in ("fem", "dem") else model if isinstance(model, Operator) else load_model(model or "general")
    )
    if device is not None:
        device = find_device(device)
        if operator:
            operator = copy.deepcopy(operator).to(device)  # the caller's model stays where it is
        elif device.type != "cpu":
            notes.append(f"device is {device}, but the method {method} runs on the CPU.")
    load_kernels(operator.ansatz if operator else None)
    began, system = time.perf_counter(), System(problem)
    watch = _Watch(system, len(problem.loading.factors), progress)
    if method == "dem":
        steps = deep_energy_steps(problem, system.work)
    elif operator is None:
        steps = load_steps(system, iteration, guess, tol)
    else:
        batch = operator.prepare(problem, system)
        notes += range_warnings(problem, operator.ranges)
        steps = (
            load_steps(system, iteration, operator.initial_guess(batch), tol)
            if method == "warm"
            else operator.rollout(batch)
        )
    estimate = ErrorEstimate(system) if method == "operator" else None
    solution = Solution.record(problem, watch.over(estimate.over(steps) if estimate else steps))
    seconds = time.perf_counter() - began - (estimate.seconds if estimate else 0)
    notes += _doubts(solution, method, watch.residual, estimate, tol)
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
                largest = max(largest, norm(force))
                imbalance = norm(self.system.residual(force, load))
                self.residual = max(self.residual, imbalance / largest if largest else float(imbalance > 0))
                yield step
        except ConvergenceError as error:
            self.failure = error


def _check_options(method: str, model: object, start: str | None, tol: float) -> list[str]:
    choose(dict.fromkeys(METHODS), method, "method")
    if not 0 < tol < 1:
        raise InputError(f"tol: is a relative residual, above 0 and below 1, not {tol}.")
    unused = {"model": model and method in ("fem", "dem"), "start": start and method != "fem"}
    return [f"{option} is given, but the method {method} does not use it." for option, given in unused.items() if given]


def _doubts(solution: Solution, method: str, residual: float, estimate: ErrorEstimate | None, tol: float) -> list[str]:
    doubts = locking_advice(solution)
    if method in ("fem", "warm") and residual > tol:
        doubts.append(f"the residual stopped at {residual:.1e}, above the tolerance: the rest is round-off.")
    if method == "dem" and residual > LARGE_RESIDUAL:
        doubts.append(
            f"the residual is large, {residual:.1e}, so the answer is far from equilibrium. Use the method fem."
        )
    if estimate and estimate.value is None:
        doubts.append("there is no error estimate for a problem this large. Check the answer with the method warm.")
    elif estimate and (estimate.value or 0) > LARGE_ERROR:
        doubts.append(f"the estimated Mises error is large, {estimate.value:.1%}. Use the method warm or fem.")
    return doubts
