"""The march along a load history."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from plasolver.errors import ConvergenceError
from plasolver.mechanics.solution import Step
from plasolver.solvers.lapack import blas_threads
from plasolver.solvers.newton import Iteration
from plasolver.solvers.starts import Past, Start, blended
from plasolver.solvers.system import Iterate, Load, System
from plasolver.solvers.tolerance import ResidualTest

SMALLEST_CUT = 1 / 64


def march(system: System, iteration: Iteration, start: Start = blended, tolerance: float = 1e-8) -> Iterator[Step]:
    """Yield each step of the history as it converges. Raises `ConvergenceError` at the first that does not."""
    rest, no_load = system.at_rest(), np.zeros(len(system.loading.channels))
    past, largest_force = Past(0, rest, no_load, rest.displacement, no_load), 0.0
    for load in system.loading.factors:
        with np.errstate(all="ignore"), blas_threads(1):
            last = _advance(system, iteration, start, past, load, ResidualTest(system, tolerance, largest_force))
        past = Past(past.done + 1, last, load, last.displacement - past.last.displacement, load - past.load)
        largest_force = max(largest_force, last.force_norm)
        yield last.step


def _advance(system: System, iteration: Iteration, start: Start, past: Past, load: Load, test: ResidualTest) -> Iterate:
    """If `start` fails, the solver's own start has its turn, so a bad guess costs time and never the answer."""
    for attempt in dict.fromkeys([start, blended]):
        guess = system.impose(attempt(system, past, load), load)
        if np.isfinite(guess).all():
            with suppress(ConvergenceError):
                return iteration(system, past.last.step.state, load, guess, test)
    return _cut_back(system, iteration, past, load, test)


def _cut_back(system: System, iteration: Iteration, past: Past, load: Load, test: ResidualTest) -> Iterate:
    """Approach `load` in parts. Every part starts from the same state, so the answer is that of the whole step."""
    increment, iterate, done, part = load - past.load, past.last, 0.0, 0.5
    while done < 1:
        part = min(part, 1 - done)
        between = load - (1 - done - part) * increment
        guess = system.impose(iterate.displacement + part * increment @ system.elastic_response, between)
        try:
            iterate = iteration(system, past.last.step.state, between, guess, test)
            done, part = done + part, 2 * part
        except ConvergenceError as error:
            part /= 2
            if part < SMALLEST_CUT:
                raise ConvergenceError(f"no equilibrium beyond {done:.0%} of the increment: {error}") from None
    return iterate
