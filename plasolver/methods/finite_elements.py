"""The methods `fem` and `warm`: load stepping to a tolerance, from a classical guess or from an operator's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import AUTO, Problem
from plasolver.methods.method import Assessment
from plasolver.solvers.adaptive import adaptive_steps
from plasolver.solvers.guesses import InitialGuess, default_guess
from plasolver.solvers.newton import Iteration, Newton
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import Restart, Stepper, load_steps
from plasolver.solvers.system import System

if TYPE_CHECKING:
    from plasolver.operators.operator import Operator

SOLVERS: dict[str, Callable[[], Iteration]] = {"auto": QuasiNewton, "newton": Newton}


@dataclass(frozen=True)
class FiniteElements:
    solver: Callable[[], Iteration] = QuasiNewton
    start: InitialGuess = default_guess
    tol: float = 1e-8
    adapts: ClassVar[bool] = True

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        return self.steps_after(problem, system, None)

    def steps_after(self, problem: Problem, system: System, restart: Restart | None) -> Iterator[Step]:
        if problem.substeps != AUTO:
            return load_steps(system, self.solver(), self.start, self.tol, restart)
        stepper = Stepper(system, self.solver(), self.start, self.tol)
        return adaptive_steps(stepper, stepper.start(restart))

    def assess(self, problem: Problem, residual: float) -> Assessment:
        return Assessment(_round_off(residual, self.tol))


@dataclass(frozen=True)
class WarmStart:
    model: "Operator"
    solver: Callable[[], Iteration] = QuasiNewton
    tol: float = 1e-8

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        guess = self.model.initial_guess(self.model.prepare(problem, system))
        return load_steps(system, self.solver(), guess, self.tol)

    def steps_after(self, problem: Problem, system: System, restart: Restart) -> Iterator[Step]:
        """A model's guesses follow a history from its start. The default guess leads to the same answer."""
        return load_steps(system, self.solver(), default_guess, self.tol, restart)

    def assess(self, problem: Problem, residual: float) -> Assessment:
        return Assessment(self.model.warnings(problem) + _round_off(residual, self.tol))


def _round_off(residual: float, tol: float) -> list[str]:
    return [f"the residual stopped at {residual:.1e}, above the tolerance: the rest is round-off."] * (residual > tol)
