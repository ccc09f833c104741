"""The inverse Hessian of L-BFGS, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

from collections.abc import Callable

import numpy as np

from plasolver.compiling import compiled
from plasolver.solvers.system import Iterate
from plasolver.solvers.vectors import Vector, combination, differences, products


class SecantPairs:
    """The last `memory` increments of displacement, and the changes of the residual that they caused.

    It gives the direction of the two-loop recursion, in four passes over the pairs. `direction` and `add` take turns.
    """

    def __init__(self, memory: int, size: int) -> None:
        self._increments, self._changes = np.empty((2, memory, size))
        # Entry (i, j) is the product of increment i and change j. Only those where pair i is no newer are kept.
        self._curvatures, self._slopes, self._added = np.zeros((memory, memory)), np.zeros(memory), 0

    def clear(self) -> None:
        self._added = 0

    def add(self, before: Iterate, after: Iterate) -> None:
        """A new pair overwrites the oldest. If it has no positive curvature, all are dropped."""
        slot = self._added % len(self._slopes)
        ends = (after.displacement, before.displacement, after.residual, before.residual)
        self._curvatures[slot, slot] = curvature = differences(*ends, self._increments[slot], self._changes[slot])
        self._added = self._added + 1 if curvature > 0 else 0

    def direction(self, residual: Vector, precondition: Callable[[Vector], Vector], scale: float) -> Vector:
        """Minus the inverse Hessian times `residual`. Before any pair, the inverse is `scale` times `precondition`."""
        if not self._added:
            return precondition(-scale * residual)
        increments, changes = self._increments[: self._added], self._changes[: self._added]
        newest = (self._added - 1) % len(increments)
        alphas = _first_loop(self._curvatures, newest, self._slopes, products(increments, residual))
        initial = precondition(combination(-scale, residual, scale * alphas, changes))
        factors = _second_loop(self._curvatures, newest, alphas, products(changes, initial))
        return combination(1.0, initial, factors, increments)


@compiled
def _first_loop(curvatures: np.ndarray, newest: int, last_slopes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """`slopes` are the increments times the residual. Their change completes the newest pair's `curvatures`."""
    count, alphas = len(slopes), np.zeros(len(slopes))
    for age in range(count):
        i = (newest - age) % count
        if age:
            curvatures[i, newest] = slopes[i] - last_slopes[i]
        last_slopes[i] = total = slopes[i]
        for newer in range(age):
            j = (newest - newer) % count
            total -= curvatures[i, j] * alphas[j]
        alphas[i] = total / curvatures[i, i]
    return alphas


@compiled
def _second_loop(curvatures: np.ndarray, newest: int, alphas: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """`slopes` are the changes times the initial direction. Returns the factors of the increments."""
    count, factors = len(slopes), np.zeros(len(slopes))
    for age in range(count - 1, -1, -1):
        i = (newest - age) % count
        total = slopes[i]
        for older in range(age + 1, count):
            j = (newest - older) % count
            total += curvatures[j, i] * factors[j]
        factors[i] = -alphas[i] - total / curvatures[i, i]
    return factors
