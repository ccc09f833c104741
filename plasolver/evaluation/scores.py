"""An operator's scores on one problem, and their summary over many."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plasolver.compiling import clock
from plasolver.errors import ConvergenceError
from plasolver.evaluation.errors import FIELDS, errors
from plasolver.evaluation.reference import Reference, newton_iterations
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution, Summary
from plasolver.methods.prediction import LARGE_ERROR
from plasolver.operators.operator import Operator
from plasolver.operators.subspace.solution import DeferredSolution
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System

Score = dict[str, dict[str, float]]
# The relative residual to which `fem` and `warm` are timed.
TIMED_TOLERANCE = 1e-6


def predict(operator: Operator, problem: Problem, use_network: bool = True) -> Solution:
    return _recorded(problem, operator.rollout(operator.prepare(problem), use_network))


def solve_to(problem: Problem, tolerance: float) -> Solution:
    return Solution.record(problem, load_steps(System(problem), QuasiNewton(), tolerance=tolerance))


def score(operator: Operator, reference: Reference, correction: float) -> Score:
    """The errors of the rollout, and the Newton iterations of the warm start. No answer is an error of 100 %."""
    problem, prepared = reference.problem, operator.prepare(reference.problem)

    def errors_of(use_network: bool, *orders: int) -> list[dict[str, float]]:
        try:
            solution = _recorded(problem, operator.rollout(prepared, use_network))
        except ConvergenceError:
            return [dict.fromkeys(FIELDS, 1.0) for _ in orders]
        return [errors(solution, reference.solution, order) for order in orders]

    (l2, l1), (baseline,) = errors_of(True, 2, 1), errors_of(False, 2)
    warm = newton_iterations(problem, operator.initial_guess(prepared), correction)
    return {
        "error": l2,
        "error_l1": l1,
        "error_without_network": baseline,
        "newton_iterations": {**reference.newton_iterations, "operator": warm},
    }


def time_methods(operator: Operator, problem: Problem) -> dict[str, float]:
    """The seconds that each method takes, with its set-up and all fields. `fem` is the fastest classical solver."""

    def warm(uncached: Problem) -> Solution:
        system = System(uncached)
        guess = operator.initial_guess(operator.prepare(uncached, system))
        return Solution.record(uncached, load_steps(system, QuasiNewton(), guess, TIMED_TOLERANCE))

    methods: dict[str, Callable[[Problem], Solution]] = {
        "fem": partial(solve_to, tolerance=TIMED_TOLERANCE),
        "operator": partial(predict, operator),
        "warm": warm,
    }
    times = {}
    for name, method in methods.items():
        uncached, began = replace(problem), clock()
        with suppress(ConvergenceError):  # the errors show it
            _ = method(uncached).mises
        times[name] = clock() - began
    return times


def is_fit_for_use(error: Mapping[str, float]) -> bool:
    return error["mises"] <= LARGE_ERROR and error["displacement"] <= LARGE_ERROR


def _recorded(problem: Problem, steps: Iterable[Step]) -> Solution:
    if isinstance(steps, Trajectory) and not steps.failure:
        return DeferredSolution.of(steps, Summary())
    return Solution.record(problem, steps)


def summarise(scores: Sequence[Score]) -> dict[str, Any]:
    """The mean of each score over the trajectories, and the standard deviation of the errors."""

    def over(group: str, statistic: Callable[[list[float]], Any]) -> dict[str, float]:
        return {name: float(statistic([score[group][name] for score in scores])) for name in scores[0][group]}

    return {"error": over("error", np.mean), "error_std": over("error", np.std)} | {
        group: over(group, np.mean) for group in scores[0]
    }
