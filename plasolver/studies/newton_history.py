"""The convergence of Newton's method in one load step, from each initial guess."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from plasolver.mechanics.problem import Problem
from plasolver.operators.operator import Operator
from plasolver.solvers.guesses import CLASSICAL_GUESSES, ConvergedHistory, InitialGuess, default_guess
from plasolver.solvers.line_search import line_search
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import Load, System

MAX_ITERATIONS = 5
# Errors are clipped to this value, which is well above the error of the reference solution.
MIN_ERROR = 1e-10


def newton_history(operator: Operator, problem: Problem, step: int) -> dict[str, list[float]]:
    """For each initial guess, the displacement's relative error at `step` (from 1), first and after each iteration."""
    system, histories = System(problem), []

    def record_history(system: System, history: ConvergedHistory, load: Load) -> Vector:
        histories.append(history)
        return default_guess(system, history, load)

    exact = (
        next(islice(load_steps(system, QuasiNewton(), record_history, 1e-12), step - 1, None))
        .displacement.numpy()
        .ravel()
    )
    guesses = CLASSICAL_GUESSES | {"operator": operator.initial_guess(operator.prepare(problem))}
    return {
        name: [
            max(float(np.linalg.norm(iterate - exact) / np.linalg.norm(exact)), MIN_ERROR)
            for iterate in islice(_iterates(system, guess, histories[-1]), MAX_ITERATIONS + 1)
        ]
        for name, guess in guesses.items()
    }


def _iterates(system: System, guess: InitialGuess, history: ConvergedHistory) -> Iterator[Vector]:
    load, state = system.loading.factors[history.steps_done], history.last.step.state
    equation = system.equation(state, load)
    iterate = equation(system.impose(guess(system, history, load), load))
    while True:
        yield iterate.displacement
        direction = -system.tangent_factor(iterate.displacement, state).solve(iterate.residual)
        # Near round-off the slope is noise, and a line search would find no descent.
        is_small = np.linalg.norm(direction) <= MIN_ERROR * np.linalg.norm(iterate.displacement)
        iterate = equation(iterate.displacement + direction) if is_small else line_search(equation, iterate, direction)
