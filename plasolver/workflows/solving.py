"""`solve`: a problem in, a solution out, by any method."""

import copy
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from plasolver.devices import find_device
from plasolver.errors import ConvergenceError, InputError, InputWarning, choose
from plasolver.mechanics.fields import row_ends
from plasolver.mechanics.locking import locking_advice
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recorder import Recorder
from plasolver.mechanics.solution import Collector, Solution, Summary
from plasolver.methods import METHODS
from plasolver.methods.finite_elements import SOLVERS
from plasolver.methods.method import Method
from plasolver.methods.monitor import ResidualMonitor
from plasolver.operators.modal.operator import ModalOperator
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.operators.reduced.operator import ReducedOperator
from plasolver.operators.stepwise import StepwiseOperator
from plasolver.operators.subspace.operator import SubspaceOperator
from plasolver.solvers.guesses import CLASSICAL_GUESSES
from plasolver.solvers.system import System
from plasolver.workflows.kernels import load_kernels, load_subspace_kernels

if TYPE_CHECKING:  # a solve that writes nothing need not import Zarr
    from plasolver.io.result_writer import FieldWriter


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

    Returns:
        The fields at each row of the history. What you should know about them is in `summary.warnings`, and is also
        issued as `InputWarning`.

    Raises:
        InputError: If the problem or an option is not valid.
        ConvergenceError: If a step has no equilibrium. Its `solution` holds the steps before that one.
    """
    solution, failure = run_method(problem, method, model, solver, start, tol, progress, device)
    if failure:
        raise failure
    return solution


def run_method(
    problem: Problem,
    method: str,
    model: str | Path | Operator | None,
    solver: str,
    start: str | None,
    tol: float,
    progress: bool,
    device: str | torch.device | None = None,
    writer: "FieldWriter | None" = None,
) -> tuple[Solution, ConvergenceError | None]:
    """The converged rows, and the failure that ended them."""
    chosen, messages = _build_method(method, model, solver, start, tol, device)
    solution, failure = run_steps(problem, chosen, method, None, progress, writer, messages)
    for message in solution.summary.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return solution, failure


def run_steps(
    problem: Problem,
    chosen: Method,
    name: str,
    system: System | None = None,
    progress: bool = False,
    writer: "FieldWriter | None" = None,
    messages: Sequence[str] = (),
) -> tuple[Solution, ConvergenceError | None]:
    """Each stage takes the stream of steps and passes it on: the method, the monitor, the writer and the solution."""
    began, system, monitor = time.perf_counter(), system or System(problem), ResidualMonitor()
    _, derived = problem.fixed_substeps, problem.substeps != 1
    recorder, collector = Recorder(problem, derived), Collector(problem, problem.rows, derived)
    for step in row_ends(problem, monitor.over(chosen.steps(problem, system), system, progress)):
        recorder.add(step, collector.append)
    solution = collector.solution(**recorder.curves)
    seconds = time.perf_counter() - began
    if writer:
        list(writer.over(solution.iter_rows()))
    assessment = chosen.assess(problem, monitor.residual)
    summary = Summary(
        method=name,
        converged=monitor.failure is None,
        steps=len(solution.displacement),
        iterations=system.work.iterations,
        back_substitutions=system.work.back_substitutions,
        seconds=seconds - assessment.seconds,
        residual=monitor.residual,
        estimated_error=assessment.estimated_error,
        warnings=(*messages, *assessment.warnings, *locking_advice(solution)),
        peaks=recorder.tracker.peaks(),
    )
    reactions = assessment.reactions and {key: own[: summary.steps] for key, own in assessment.reactions.items()}
    solution = replace(solution, summary=summary, support_forces=reactions)
    if not monitor.failure:
        return solution, None
    failure = ConvergenceError(
        f"step {summary.steps + 1} of {problem.rows} did not converge ({monitor.failure}). The load may be past "
        "collapse: lower it, give the material hardening, or prescribe a displacement in its place."
    )
    failure.solution = solution
    return solution, failure


def _build_method(
    name: str, model: Any, solver: str, start: str | None, tol: float, device: str | torch.device | None
) -> tuple[Method, list[str]]:
    """The method, with its kernels loaded, and a warning for each option that it does not use."""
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
    load_kernels(None)
    return make(**{option: value for option, value in options.items() if option in used}), messages


def ready_model(model: str | Path | Operator, device: str | torch.device | None) -> Operator:
    """The model on `device`, with its kernels loaded. A model that the caller passed stays where it is."""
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
    load_kernels(operator.ansatz if isinstance(operator, StepwiseOperator) else None)
    if isinstance(operator, SubspaceOperator):
        load_subspace_kernels(isinstance(operator, ModalOperator))
    return operator
