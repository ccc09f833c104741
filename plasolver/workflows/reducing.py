"""`plasolver reduce`: a fast model of one part."""

import math
import warnings
from dataclasses import replace
from itertools import chain, islice

from plasolver.compiling import clock
from plasolver.errors import ConvergenceError, InputError, InputWarning
from plasolver.mechanics.parameters import as_numbers
from plasolver.mechanics.problem import Problem
from plasolver.operators.operator import Operator
from plasolver.operators.reduced.building import CHECKS, build_reduced, completed, history_ranges, random_histories
from plasolver.operators.reduced.operator import ReducedOperator
from plasolver.operators.scope import check_scope
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.workflows.solving import solve

# The problem's own history is among those to build from, unless it has more steps than this.
MAX_OWN_STEPS = 200
# A checked error above this fraction of the one that was asked for gets a warning.
THIN_MARGIN = 0.75


def reduce(problem: Problem, error: float = 0.01, *, progress: bool = False) -> Operator:
    """Build a fast model of one part, for any load history within the ranges of the problem's own.

    It draws random histories, solves a few, and finds modes and a cubature from them. It checks the model on other
    histories, and enlarges it until it meets `error`.

    Args:
        problem: The mesh, material, supports and load patterns. Each column of its history gives the range of that
            load, which always includes zero.
        error: The relative L2 error of the Mises stress to reach, as a mean over steps and histories.
        progress: Whether to report each model that is tried on standard error.

    Returns:
        A model to pass to `predict`, `solve` or `save_model`. Its `origin` holds the `checked_error`, the `seconds`
        that it took to build, and the number of uses after which it pays off, `break_even`.

    Raises:
        InputError: If the problem has no history or needs the method fem, or `error` is not between 0 and 1.
        ConvergenceError: If the largest model misses `error`. Its `model` is the best one that was found.
    """
    check_error(error, "error")
    check_scope(problem := as_numbers(problem), "a reduced model")
    loading, ranges = problem.loading, history_ranges(problem, [problem.history])
    histories = random_histories(ranges)
    checking = list(islice(histories, CHECKS))
    own = {name: column for name, column in zip(loading.patterns, loading.factors.T, strict=True) if name}
    building = chain([own] * (len(loading.factors) <= MAX_OWN_STEPS), histories)
    model = build_reduced(problem, building, iter(checking), error, progress)
    model.ranges = ranges
    _record_timings(model, replace(problem, history=completed(checking[1], problem), substeps=1))
    if collapsed := model.origin["collapsed"]:
        warnings.warn(
            f"{collapsed} of {model.origin['histories']} histories within the ranges have no equilibrium. The model is "
            "checked only up to collapse. Near it, check the answers with estimate=True or --estimate.",
            InputWarning,
            stacklevel=2,
        )
    if not model.origin["meets_error"]:
        failure = ConvergenceError(missed_error(model))
        failure.model = model
        raise failure
    if (checked := model.origin["checked_error"]) > THIN_MARGIN * error:
        warnings.warn(
            f"even the largest model meets the error of {error:.2g} only narrowly, with {checked:.2g} on the checks. "
            "Other histories may exceed it, so check the answers with estimate=True or --estimate.",
            InputWarning,
            stacklevel=2,
        )
    return model


def check_error(error: float, key: str) -> None:
    if not 0 < error < 1:
        raise InputError(f"{key}: is a fraction above 0 and below 1, such as 0.01 for 1 %, not {error}.")


def missed_error(model: ReducedOperator) -> str:
    return (
        f"the reduced model misses an error of {model.hyperparameters['method']['error']:.2g}. "
        f"The best, with {model.modes} modes, has {model.origin['checked_error']:.2g} on the checks. Ask for a "
        "larger error, narrow the ranges of the history, or use solve."
    )


def _record_timings(model: ReducedOperator, problem: Problem) -> None:
    """Time one history by the solver and by the model. The solve also issues the warnings that hold for the part."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"step \d+ is too large", InputWarning)  # the history is not the user's
        try:
            solution = solve(problem, tol=1e-6)
        except ConvergenceError as failure:
            solution = failure.solution
    began = clock()
    trajectory = Trajectory(model.reduced_system(problem), problem)
    reactions = clock() - began
    list(trajectory.blocks())
    fields, solver = clock() - began, solution.summary.seconds
    seconds = model.origin["seconds"] + solver + fields
    model.origin |= {
        "seconds": seconds,
        "seconds_of_a_history": {"solver": solver, "reactions": reactions, "fields": fields},
        "break_even": math.ceil(seconds / (solver - fields)) if solver > fields else None,
    }
