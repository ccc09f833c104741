"""Load stepping: one converged step after another, with cut-backs where a step fails."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plasolver.errors import ConvergenceError
from plasolver.mechanics.body import Step
from plasolver.solvers.convergence import ResidualTest
from plasolver.solvers.guesses import ConvergedHistory, InitialGuess, default_guess
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.solvers.newton import Iteration
from plasolver.solvers.system import Iterate, Load, System

MIN_CUTBACK = 1 / 64


class Restart(NamedTuple):
    """Where a solve goes on: after `steps_done` steps, of which `step` was the last."""

    steps_done: int
    step: Step
    largest_force: float


@dataclass
class Stepper:
    """Takes load steps. `largest_force` is the largest norm of the internal force so far, which scales the residual."""

    system: System
    iteration: Iteration
    guess: InitialGuess = default_guess
    tolerance: float = 1e-8
    largest_force: float = 0.0

    def start(self, restart: Restart | None = None) -> ConvergedHistory:
        """The body at rest, or as `restart` left it."""
        rest, no_load = self.system.at_rest(), np.zeros(len(self.system.loading.patterns))
        if restart is None:
            return ConvergedHistory(0, rest, no_load, rest.displacement, no_load)
        done, step, self.largest_force = restart
        last = Iterate.of(step, rest.residual)
        return ConvergedHistory(done, last, self.system.loading.factors[done - 1], rest.displacement, no_load)

    def change_supports(self, history: ConvergedHistory, steps_done: int) -> ConvergedHistory:
        """If a stage begins after `steps_done` steps, enter it, at the load that leaves the body as it is."""
        system, last = self.system, history.last
        if not (system.begins_stage(steps_done) and system.loading.equations and system.stage):
            return history
        system.enter(system.loading.equations.after(system.stage, last.displacement, last.force))
        load = np.r_[history.load[:-1], 1.0]
        return ConvergedHistory(history.steps_done, last, load, 0 * last.displacement, 0 * load)

    def advance(self, history: ConvergedHistory, load: Load) -> ConvergedHistory:
        """One step to `load`. Raises `ConvergenceError` if it has no equilibrium."""
        self.largest_force = max(self.largest_force, self.system.thermal_force(load))
        test = ResidualTest(self.system, self.tolerance, self.largest_force)
        with np.errstate(all="ignore"), blas_threads(1):
            last = _solve_step(self.system, self.iteration, self.guess, history, load, test)
        self.largest_force = max(self.largest_force, last.force_norm)
        increment = last.displacement - history.last.displacement
        return ConvergedHistory(history.steps_done + 1, last, load, increment, load - history.load)


def load_steps(
    system: System,
    iteration: Iteration,
    guess: InitialGuess = default_guess,
    tolerance: float = 1e-8,
    restart: Restart | None = None,
) -> Iterator[Step]:
    """Yield each step of the history as it converges. Raises `ConvergenceError` at the first that does not."""
    stepper = Stepper(system, iteration, guess, tolerance)
    history = stepper.start(restart)
    for load in system.loading.factors[history.steps_done :]:
        history = stepper.advance(stepper.change_supports(history, history.steps_done), load)
        yield history.last.step


def _solve_step(
    system: System, iteration: Iteration, guess: InitialGuess, history: ConvergedHistory, load: Load, test: ResidualTest
) -> Iterate:
    """If `guess` fails, the default guess is tried next. A bad guess therefore costs time but not accuracy."""
    for attempt in dict.fromkeys([guess, default_guess]):
        displacement = system.impose(attempt(system, history, load), load)
        if np.isfinite(displacement).all():
            with suppress(ConvergenceError):
                return iteration(system, system.heated(history.last.step.state, load), load, displacement, test)
    return _cut_back(system, iteration, history, load, test)


def _cut_back(
    system: System, iteration: Iteration, history: ConvergedHistory, load: Load, test: ResidualTest
) -> Iterate:
    """Approach `load` in smaller increments. Each starts from the same state, so the result is that of one step."""
    increment, iterate, done, part = load - history.load, history.last, 0.0, 0.5
    while done < 1:
        part = min(part, 1 - done)
        between = load - (1 - done - part) * increment
        guess = system.impose(iterate.displacement + part * increment @ system.elastic_response, between)
        try:
            iterate = iteration(system, system.heated(history.last.step.state, between), between, guess, test)
            done, part = done + part, 2 * part
        except ConvergenceError as error:
            part /= 2
            if part < MIN_CUTBACK:
                raise ConvergenceError(f"no equilibrium beyond {done:.0%} of the increment: {error}") from None
    return iterate
