"""L-BFGS on the potential, preconditioned by a factorisation that is renewed only when that saves time."""

import math
from collections import deque
from functools import partial

from plasolver.errors import ConvergenceError
from plasolver.materials.law import State
from plasolver.solvers.convergence import ResidualTest, meets
from plasolver.solvers.guesses import extrapolation_factor
from plasolver.solvers.line_search import line_search
from plasolver.solvers.linear.cholesky import ROUGH
from plasolver.solvers.linear.stiffness import Factor, Vector
from plasolver.solvers.newton import inexact_newton
from plasolver.solvers.secant_pairs import SecantPairs
from plasolver.solvers.system import Iterate, Load, System

MEMORY = 6
# Plastic flow makes the body softer than its elastic stiffness, so elastic corrections are scaled up.
OVERRELAXATION = 1.35
MAX_FACTORISATIONS = 40
# The rate of convergence is judged over this many iterations.
WINDOW = 7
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
        self._guess_passed = False
        self._pairs: SecantPairs | None = None

    def __call__(self, system: System, state: State, load: Load, guess: Vector, test: ResidualTest) -> Iterate:
        if system.stiffness.uses_multigrid:
            return inexact_newton(system, state, load, guess, test)
        iterate = system.equation(state, load, is_last=self._guess_passed)(guess)
        self._guess_passed = test.passes(iterate)
        tangent, self._tangent = self._tangent if self._load_continues(system, load) else None, None
        pairs = self._pairs = self._pairs or SecantPairs(MEMORY, system.size)
        for _ in range(MAX_FACTORISATIONS):
            pairs.clear()
            norms, cost = [iterate.residual_norm], _tangent_cost(system)
            while not (done := meets(iterate, goal := test.target(iterate))) and _converges_in_time(norms, goal, cost):
                system.work.iterations += 1
                equation = system.equation(state, load, is_last=len(norms) > 1 and norms[-1] ** 2 < goal * norms[-2])
                before, iterate = iterate, line_search(equation, iterate, _direction(system, tangent, pairs, iterate))
                pairs.add(before, iterate)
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


def _direction(system: System, tangent: Factor | None, pairs: SecantPairs, iterate: Iterate) -> Vector:
    solve = partial(system.back_substitute, tangent or system.elastic_factor, accuracy=ROUGH)
    return pairs.direction(iterate.residual, solve, 1.0 if tangent else OVERRELAXATION)


def _tangent_cost(system: System) -> float:
    """The cost of a new tangent and the iterations after it, in iterations. Larger fronts cost more to factorise."""
    structure = system.stiffness.structure
    return TANGENT_COST + structure.operations / max(structure.entries, 1) / 40


def _converges_in_time(norms: list[float], goal: float, cost: float) -> bool:
    """Whether the iterations still needed, at the recent rate, cost less than `cost`."""
    if len(norms) <= WINDOW:
        return True
    gain = math.log(norms[-1 - WINDOW] / norms[-1]) / WINDOW
    return goal > 0 and math.log(norms[-1] / goal) < cost * gain and len(norms) < 5 * cost
