"""Initial guesses for a step. The solver puts the new prescribed values into whatever a guess returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Iterate, Load, System


@dataclass(frozen=True, eq=False)
class ConvergedHistory:
    """The last converged step, its load, and the increments of displacement and load that led to it."""

    steps_done: int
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
    """Extrapolate the part of the load increment that repeats the last one, and treat the rest as elastic."""
    factor = extrapolation_factor(load - history.load, history.load_increment, system.load_metric)
    return elastic(system, history, load - factor * history.load_increment) + factor * history.displacement_increment


def extrapolation_factor(increment: Load, last: Load, metric: Float[np.ndarray, "pattern pattern"]) -> float:
    """The projection of `increment` on `last`, at most two. Zero if the load has turned by more than 60 degrees."""
    return float(_factor(increment, last, metric))


def extrapolation_factors(
    loads: Float[np.ndarray, "step pattern"], metric: Float[np.ndarray, "pattern pattern"]
) -> Float[np.ndarray, " step"]:
    """`extrapolation_factor` at every step of a history."""
    increments = np.diff(loads, axis=0, prepend=np.zeros((2, loads.shape[1])))
    return _factor(increments[1:], increments[:-1], metric)


def _factor(increment: np.ndarray, last: np.ndarray, metric: np.ndarray) -> np.ndarray:
    product, new, old = ((a @ metric * b).sum(-1) for a, b in ((increment, last), (increment, increment), (last, last)))
    repeats = (old > 0) & (product > 0.5 * np.sqrt(abs(new * old)))
    return np.where(repeats, np.minimum(product / np.where(repeats, old, 1), 2.0), 0.0)


# The guesses that need no network. Stores and metrics hold these names.
CLASSICAL_GUESSES: dict[str, InitialGuess] = {
    "zero": zero,
    "previous": previous,
    "extrapolated": extrapolated,
    "elastic": elastic,
    "default": default_guess,
}
