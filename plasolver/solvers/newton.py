"""Newton's method with the consistent tangent."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from plasolver.errors import ConvergenceError
from plasolver.materials.law import State
from plasolver.solvers.convergence import ResidualTest
from plasolver.solvers.line_search import line_search
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Iterate, Load, System

# Where the linear solver is iterative, this relative residual is enough for a Newton correction.
INEXACT = 1e-4
# The loosest relative residual of a correction in `inexact_newton`.
MAX_FORCING = 0.05
MAX_ITERATIONS = 50


class Iteration(Protocol):
    def __call__(self, system: System, state: State, load: Load, guess: Vector, test: ResidualTest) -> Iterate:
        """The equilibrium of the step from `state` to `load`. Raises `ConvergenceError` if it finds none."""


@dataclass(frozen=True)
class Newton:
    """With `correction`, a step ends as in the paper: when a correction is under that fraction of the displacement."""

    correction: float | None = None
    max_iterations: int = MAX_ITERATIONS

    def __call__(self, system: System, state: State, load: Load, guess: Vector, test: ResidualTest) -> Iterate:
        equation = system.equation(state, load)
        iterate = equation(guess)
        for _ in range(self.max_iterations):
            if self.correction is None and test.passes(iterate):
                return iterate
            system.work.iterations += 1
            direction = -system.back_substitute(
                system.tangent_factor(iterate.displacement, state), iterate.residual, INEXACT
            )
            if self.correction and np.linalg.norm(direction) <= self.correction * np.linalg.norm(iterate.displacement):
                return equation(iterate.displacement + direction)
            iterate = line_search(equation, iterate, direction)
        raise ConvergenceError(f"{self.max_iterations} Newton iterations did not converge")


def inexact_newton(system: System, state: State, load: Load, guess: Vector, test: ResidualTest) -> Iterate:
    """For an iterative linear solver. Each correction is only as accurate as the last one's progress warrants.

    That is the second choice of Eisenstat and Walker (1996). No correction aims far below the step's tolerance.
    """
    equation, forcing = system.equation(state, load), MAX_FORCING
    iterate = equation(guess)
    for _ in range(MAX_ITERATIONS):
        if test.passes(iterate):
            return iterate
        if not np.isfinite(before := iterate.residual_norm):
            raise ConvergenceError("the residual is not finite")
        system.work.iterations += 1
        accuracy = max(forcing, 0.5 * test.target(iterate) / before)
        tangent = system.tangent_factor(iterate.displacement, state, is_rough=True)
        iterate = line_search(equation, iterate, -system.back_substitute(tangent, iterate.residual, accuracy))
        forcing = min(0.9 * (iterate.residual_norm / before) ** 2, MAX_FORCING)
    raise ConvergenceError(f"{MAX_ITERATIONS} Newton iterations did not converge")
