"""How Newton's method closes in on one step's solution, from each start."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from plasolver.mechanics.problem import Problem
from plasolver.operators.operator import Operator
from plasolver.solvers.line_search import line_search
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.starts import CLASSICAL_STARTS, Past, Start, blended
from plasolver.solvers.stepping import march
from plasolver.solvers.stiffness import Vector
from plasolver.solvers.system import Load, System

ITERATIONS = 5
# Errors are cut off here, well above that of the solution which they are measured against.
SMALLEST_ERROR = 1e-10


def newton_history(operator: Operator, problem: Problem, step: int) -> dict[str, list[float]]:
    """For each start, the relative error of the displacement at `step` (from 1), before and after each iteration."""
    system, pasts = System(problem), []

    def noting(system: System, past: Past, load: Load) -> Vector:
        pasts.append(past)
        return blended(system, past, load)

    exact = next(islice(march(system, QuasiNewton(), noting, 1e-12), step - 1, None)).displacement.numpy().ravel()
    starts = CLASSICAL_STARTS | {"operator": operator.start(operator.prepare(problem))}
    return {
        name: [
            max(float(np.linalg.norm(guess - exact) / np.linalg.norm(exact)), SMALLEST_ERROR)
            for guess in islice(_iterates(system, start, pasts[-1]), ITERATIONS + 1)
        ]
        for name, start in starts.items()
    }


def _iterates(system: System, start: Start, past: Past) -> Iterator[Vector]:
    load, state = system.loading.factors[past.done], past.last.step.state
    equation = system.equation(state, load)
    iterate = equation(system.impose(start(system, past, load), load))
    while True:
        yield iterate.displacement
        direction = -system.tangent_factor(iterate.displacement, state).solve(iterate.residual)
        # Near round-off the slope is noise, and a line search would find no descent.
        is_small = np.linalg.norm(direction) <= SMALLEST_ERROR * np.linalg.norm(iterate.displacement)
        iterate = equation(iterate.displacement + direction) if is_small else line_search(equation, iterate, direction)
