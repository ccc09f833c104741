"""`solve`: a problem in, a solution out, by any method."""

from __future__ import annotations

import copy
import warnings
from collections import deque
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from plasolver.devices import find_device
from plasolver.errors import ConvergenceError, InputError, InputWarning, choose
from plasolver.mechanics.parameters import as_numbers
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Collector, Solution, can_replay, with_fields
from plasolver.methods import METHODS
from plasolver.methods.finite_elements import SOLVERS
from plasolver.methods.method import Method
from plasolver.methods.run import Run
from plasolver.solvers.guesses import CLASSICAL_GUESSES

if TYPE_CHECKING:
    from plasolver.operators.operator import Operator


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
    every: int = 1,
    differentiable: bool = False,
) -> Solution:
    """Solve a problem over its whole load history.

    Args:
        problem: What to solve.
        method: `"fem"` solves by finite elements. `"warm"` does the same from the model's predictions. `"operator"`
            returns the model's predictions as they are, with an error estimate. `"dem"` is the deep energy method.
        model: For `warm` and `operator`: a model file, a run's folder, the name of a shipped model, or what
            `load_model` returned. The default is the shipped model `general`.
        solver: For `fem` and `warm`: `"auto"` for preconditioned L-BFGS, or `"newton"`.
        start: For `fem`, the initial guess of each step: `"default"`, `"zero"`, `"previous"`, `"extrapolated"` or
            `"elastic"`.
        tol: For `fem` and `warm`, the relative residual at which a step has converged.
        progress: Whether to show a progress bar on standard error.
        device: Where the model runs, such as `"cpu"`, `"cuda"` or `"cuda:1"`. By default a model that you pass runs
            where it is, and any other on the CPU. The finite element solver always runs on the CPU.
        every: Keep the fields of every Nth row and of the last. Reactions, probes and peaks still cover all rows.
        differentiable: For `fem`, whether to return tensors that backpropagate to the tensors in `problem`.

    Returns:
        The fields at each row of the history. What you should know about them is in `summary.warnings`, and is also
        issued as `InputWarning`.

    Raises:
        InputError: If the problem or an option is not valid.
        ConvergenceError: If a step has no equilibrium. Its `solution` holds the steps before that one.
    """
    with torch.no_grad() if method == "fem" else nullcontext():  # a law of the user's may hold a network
        run = prepare_run(problem, method, model, solver, start, tol, device, every)
        finish = Solution.detach
        if differentiable:
            finish = import_module("plasolver.adjoint.solution").taped(problem, run)
        issue_warnings(run.messages)
        solution, failure = solve_in_memory(run, progress)
    issue_warnings(solution.summary.warnings[len(run.messages) :])
    if failure:
        raise failure
    return finish(solution)


def prepare_run(
    problem: Problem,
    method: str = "fem",
    model: str | Path | Operator | None = None,
    solver: str = "auto",
    start: str | None = None,
    tol: float = 1e-8,
    device: str | torch.device | None = None,
    every: int = 1,
) -> Run:
    chosen, messages = _build_method(method, model, solver, start, tol, device)
    return Run(as_numbers(problem), chosen, method, None, every, messages)


def issue_warnings(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def solve_in_memory(run: Run, progress: bool = False) -> tuple[Solution, ConvergenceError | None]:
    """The converged rows, and the failure that ended them. The warnings are left in the summary."""
    problem = run.problem
    # If every step is kept, the derived fields can be recovered later, so they take no memory until they are read.
    collector = Collector(problem, -(-problem.rows // run.every), derived=run.every != 1 or not can_replay(problem))
    deque(run.rows(collector, progress), maxlen=0)
    run.keep_last(collector)
    solution = with_fields(run.record(), collector.arrays())
    return solution, run.failure(solution)


def _build_method(
    name: str, model: Any, solver: str, start: str | None, tol: float, device: str | torch.device | None
) -> tuple[Method, list[str]]:
    """The method, and a warning for each option that it does not use."""
    module, _, attribute = choose(METHODS, name, "method").partition(".")
    make = getattr(import_module(f"plasolver.methods.{module}"), attribute)
    if not 0 < tol < 1:
        raise InputError(f"tol: is a relative residual, above 0 and below 1, not {tol}.")
    used, device = signature(make).parameters, None if device is None else find_device(device)
    options = {
        "solver": choose(SOLVERS, solver, "solver"),
        "start": choose(CLASSICAL_GUESSES, "default" if start is None else start, "start"),
        "tol": tol,
    }
    unused = [option for option, given in {"model": model, "start": start}.items() if given and option not in used]
    messages = [f"{option} is given, but the method {name} does not use it." for option in unused]
    if "model" in used:
        options["model"] = ready_model(model or "general", device)
    elif device and device.type != "cpu":
        messages.append(f"device is {device}, but the method {name} runs on the CPU.")
    return make(**{option: value for option, value in options.items() if option in used}), messages


def ready_model(model: str | Path | Operator, device: str | torch.device | None) -> Operator:
    """The model on `device`. A model that the caller passed stays where it is."""
    # A finite element solve does without these imports.
    from plasolver.operators.model_file import load_model
    from plasolver.operators.operator import Operator
    from plasolver.operators.reduced.operator import ReducedOperator

    operator = model if isinstance(model, Operator) else load_model(model)
    if device is not None and (device := find_device(device)) != operator.device:
        if isinstance(operator, ReducedOperator):
            warnings.warn(
                f"device is {device}, but a reduced model has no network, and runs on the CPU.",
                InputWarning,
                stacklevel=2,
            )
        else:
            operator = copy.deepcopy(operator).to(device)
    return operator
