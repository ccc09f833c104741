"""First guesses for a step. The solver puts the new prescribed values into whatever a start returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Iterate, Load, System


@dataclass(frozen=True, eq=False)
class ConvergedHistory:
    """After `done` steps: the last, its load, and the changes of displacement and load that led to it."""

    done: int
    last: Iterate
    load: Load
    displacement_increment: Vector
    load_increment: Load


InitialGuess = Callable[[System, ConvergedHistory, Load], Vector]


def zero(system: System, history: ConvergedHistory, load: Load) -> Vector:
    return np.zeros_like(history.displacement_increment)


def previous(system: System, history: ConvergedHistory, load: Load) -> Vector:
    return history.last.displacement


def extrapolated(system: System, history: ConvergedHistory, load: Load) -> Vector:
    return history.last.displacement + history.displacement_increment


def elastic(system: System, history: ConvergedHistory, load: Load) -> Vector:
    return history.last.displacement + (load - history.load) @ system.elastic_response


def default_guess(system: System, history: ConvergedHistory, load: Load) -> Vector:
    """Extrapolate the part of the load increment that repeats the last one, and answer the rest elastically."""
    share = extrapolation_factor(load - history.load, history.load_increment, system.load_metric)
    return elastic(system, history, load - share * history.load_increment) + share * history.displacement_increment


def extrapolation_factor(increment: Load, last: Load, metric: Float[np.ndarray, "pattern pattern"]) -> float:
    """How many times, up to two, `increment` holds `last`. Zero if the load has turned by more than 60 degrees."""
    along, new, old = increment @ metric @ last, increment @ metric @ increment, last @ metric @ last
    return min(float(along / old), 2.0) if old > 0 and along > 0.5 * np.sqrt(abs(new * old)) else 0.0


CLASSICAL_GUESSES: dict[str, InitialGuess] = {
    start.__name__: start for start in (zero, previous, extrapolated, elastic)
}
