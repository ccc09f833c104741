"""An operator's scores on one problem, and their summary over many."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from plasolver.evaluation.errors import errors
from plasolver.evaluation.reference import Reference, newton_iterations
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.operator import Operator
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System

Score = dict[str, dict[str, float]]
# The relative residual to which `fem` and `warm` are timed.
TIMED_TOLERANCE = 1e-6


def predict(operator: Operator, problem: Problem) -> Solution:
    return Solution.record(problem, operator.rollout(operator.prepare(problem)))


def score(operator: Operator, reference: Reference, correction: float) -> Score:
    """The errors of the rollout, and the Newton iterations of the warm start."""
    problem, batch = reference.problem, operator.prepare(reference.problem)
    predicted, baseline = (Solution.record(problem, operator.rollout(batch, use)) for use in (True, False))
    warm = newton_iterations(problem, operator.initial_guess(batch), correction)
    return {
        "error": errors(predicted, reference.solution),
        "error_l1": errors(predicted, reference.solution, order=1),
        "error_without_network": errors(baseline, reference.solution),
        "newton_iterations": {**reference.newton_iterations, "operator": warm},
    }


def time_methods(operator: Operator, problem: Problem) -> dict[str, float]:
    """The seconds that each method takes, including its set-up. `fem` is the fastest classical solver here."""

    def warm(uncached: Problem) -> Iterator[Step]:
        system = System(uncached)
        return load_steps(
            system, QuasiNewton(), operator.initial_guess(operator.prepare(uncached, system)), TIMED_TOLERANCE
        )

    methods: dict[str, Callable[[Problem], Iterator[Step]]] = {
        "fem": lambda uncached: load_steps(System(uncached), QuasiNewton(), tolerance=TIMED_TOLERANCE),
        "operator": lambda uncached: operator.rollout(operator.prepare(uncached)),
        "warm": warm,
    }
    times = {}
    for name, steps in methods.items():
        uncached, began = replace(problem), time.perf_counter()
        Solution.record(uncached, steps(uncached))
        times[name] = time.perf_counter() - began
    return times


def summarise(scores: Sequence[Score]) -> dict[str, Any]:
    """The mean of each score over the trajectories, and the standard deviation of the errors."""

    def over(group: str, statistic: Callable[[list[float]], Any]) -> dict[str, float]:
        return {name: float(statistic([score[group][name] for score in scores])) for name in scores[0][group]}

    return {"error": over("error", np.mean), "error_std": over("error", np.std)} | {
        group: over(group, np.mean) for group in scores[0]
    }
