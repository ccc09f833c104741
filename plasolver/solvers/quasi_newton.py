"""L-BFGS on the potential, preconditioned by a factorisation that is renewed only when that saves time."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from plasolver.errors import ConvergenceError
from plasolver.materials.law import State
from plasolver.solvers.convergence import ResidualTest
from plasolver.solvers.guesses import extrapolation_factor
from plasolver.solvers.line_search import line_search
from plasolver.solvers.linear.cholesky import ROUGH
from plasolver.solvers.linear.stiffness import Factor, Vector
from plasolver.solvers.newton import inexact_newton
from plasolver.solvers.system import Iterate, Load, System
from plasolver.solvers.vectors import add_multiple, dot

MEMORY = 6
# Plastic flow makes the body softer than its elastic stiffness, so elastic corrections are scaled up.
OVERRELAXATION = 1.35
MAX_FACTORISATIONS = 40
# The rate of convergence is judged over this many iterations.
WINDOW = 3
TANGENT_COST = 16


class QuasiNewton:
    """Starts with the elastic factorisation, and switches to the current tangent when convergence is too slow.

    The choice depends on operation counts and never on the clock, so a solve is repeatable. An instance serves one
    trajectory: it keeps its last tangent for as long as the load continues in the same direction.
    """

    def __init__(self) -> None:
        self._tangent: Factor | None = None
        self._loads: deque[Load] = deque(maxlen=2)
        self._stage: object = None

    def __call__(self, system: System, state: State, load: Load, guess: Vector, test: ResidualTest) -> Iterate:
        if system.stiffness.uses_multigrid:
            return inexact_newton(system, state, load, guess, test)
        equation = system.equation(state, load)
        iterate = equation(guess)
        tangent, self._tangent = self._tangent if self._load_continues(system, load) else None, None
        for _ in range(MAX_FACTORISATIONS):
            pairs: deque[tuple[Vector, Vector, float]] = deque(maxlen=MEMORY)
            norms = [iterate.residual_norm]
            while not (done := test.passes(iterate)) and _converges_in_time(
                norms, partial(test.target, iterate), _tangent_cost(system)
            ):
                system.work.iterations += 1
                direction = _two_loop_recursion(system, tangent, pairs, iterate.residual)
                before, iterate = iterate, line_search(equation, iterate, direction)
                increment, change = iterate.displacement - before.displacement, iterate.residual - before.residual
                if (curvature := dot(increment, change)) > 0:
                    pairs.append((increment, change, curvature))
                norms.append(iterate.residual_norm)
            if done:
                self._tangent = tangent
                self._loads.append(load)
                return iterate
            tangent = None  # two factorisations of a large problem need not be held at once
            tangent = system.tangent_factor(iterate.displacement, state, is_rough=True)
        raise ConvergenceError(f"{MAX_FACTORISATIONS} new tangents did not bring convergence")

    def _load_continues(self, system: System, load: Load) -> bool:
        is_same_stage, self._stage = system.stage is self._stage, system.stage
        if self._tangent is None or len(self._loads) < 2 or not is_same_stage:
            return False
        return extrapolation_factor(load - self._loads[1], self._loads[1] - self._loads[0], system.load_metric) > 0


def _two_loop_recursion(
    system: System, tangent: Factor | None, pairs: deque[tuple[Vector, Vector, float]], residual: Vector
) -> Vector:
    """Nocedal's recursion for minus the inverse Hessian times `residual`."""
    force, alphas = -residual, []
    for increment, change, curvature in reversed(pairs):
        alphas.append(dot(increment, force) / curvature)
        add_multiple(force, -alphas[-1], change)
    direction = system.back_substitute(tangent or system.elastic_factor, force, ROUGH) * (
        1 if tangent else OVERRELAXATION
    )
    for (increment, change, curvature), alpha in zip(pairs, reversed(alphas), strict=True):
        add_multiple(direction, alpha - dot(change, direction) / curvature, increment)
    return direction


def _tangent_cost(system: System) -> float:
    """The cost of a new tangent and the iterations after it, in iterations. Larger fronts cost more to factorise."""
    structure = system.stiffness.structure
    return TANGENT_COST + structure.operations / max(structure.entries, 1) / 40


def _converges_in_time(norms: list[float], target: Callable[[], float], cost: float) -> bool:
    """Whether the iterations still needed, at the recent rate, cost less than `cost`."""
    if len(norms) <= WINDOW:
        return True
    gain = math.log(norms[-1 - WINDOW] / norms[-1]) / WINDOW
    return (goal := target()) > 0 and math.log(norms[-1] / goal) < cost * gain and len(norms) < 5 * cost
