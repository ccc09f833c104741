"""First guesses for a step. The solver puts the new prescribed values into whatever a start returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.solvers.stiffness import Vector
from plasolver.solvers.system import Iterate, Load, System


@dataclass(frozen=True, eq=False)
class Past:
    """After `done` steps: the last, its load, and the changes of displacement and load that led to it."""

    done: int
    last: Iterate
    load: Load
    last_move: Vector
    last_increment: Load


Start = Callable[[System, Past, Load], Vector]


def zero(system: System, past: Past, load: Load) -> Vector:
    return np.zeros_like(past.last_move)


def previous(system: System, past: Past, load: Load) -> Vector:
    return past.last.displacement


def extrapolated(system: System, past: Past, load: Load) -> Vector:
    return past.last.displacement + past.last_move


def elastic(system: System, past: Past, load: Load) -> Vector:
    return past.last.displacement + (load - past.load) @ system.elastic_response


def blended(system: System, past: Past, load: Load) -> Vector:
    """Extrapolate the part of the load increment that repeats the last one, and answer the rest elastically."""
    share = repeated_share(load - past.load, past.last_increment, system.load_metric)
    return elastic(system, past, load - share * past.last_increment) + share * past.last_move


def repeated_share(increment: Load, last: Load, metric: Float[np.ndarray, "channel channel"]) -> float:
    """How many times, up to two, `increment` holds `last`. Zero if the load has turned by more than 60 degrees."""
    along, new, old = increment @ metric @ last, increment @ metric @ increment, last @ metric @ last
    return min(float(along / old), 2.0) if old > 0 and along > 0.5 * np.sqrt(abs(new * old)) else 0.0


CLASSICAL_STARTS: dict[str, Start] = {start.__name__: start for start in (zero, previous, extrapolated, elastic)}
