"""The adjoint's linear system: the transposed tangent stiffness of a converged step, which need not be symmetric."""

import math

import numpy as np

from plasolver.adjoint.kernels import CompiledBasis
from plasolver.errors import ConvergenceError
from plasolver.materials.law import Tangent
from plasolver.mechanics.stages import Stage
from plasolver.solvers.linear.cholesky import ROUGH
from plasolver.solvers.linear.stiffness import Factor, Vector
from plasolver.solvers.system import STIFFNESS_FLOOR, System, norm
from plasolver.solvers.vectors import add_multiple, dot

# A new factorisation and the iterations after it cost about this many iterations.
FACTORISATION_COST = 14
MAX_ITERATIONS = 1000
# The search directions are dropped when there are this many.
MAX_DIRECTIONS = 40
# The rate of convergence is measured over this many iterations.
WINDOW = 2


class AdjointSolver:
    """Solves by generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983).

    That method lets the preconditioner change on the way. It starts as the elastic factorisation, or the tangent's of
    the step before, and becomes this step's when convergence is too slow. `accuracy` is the relative residual.
    """

    def __init__(self, system: System, basis: CompiledBasis, accuracy: float) -> None:
        self.system, self.basis, self.accuracy = system, basis, accuracy
        self._factor: Factor | None = None
        self._no_load = np.zeros(len(system.loading.patterns))

    def enter(self, stage: Stage | None) -> None:
        if stage is not None and stage is not self.system.stage:
            self.system.enter(stage)
            self._factor = None

    def solve(self, tangent: Tangent, force: Vector, yields: bool) -> Vector:
        """The displacement T x for which T^T K^T T x = T^T `force`, where T spans what the supports allow."""
        residual, solution = self.system.residual(force, self._no_load), np.zeros_like(force)
        norms, target, is_fresh = [norm(residual)], self.accuracy * norm(residual), not yields
        directions: list[tuple[Vector, Vector]] = []
        self._factor = self._factor if yields else None
        while norms[-1] > target:
            if not is_fresh and _is_too_slow(norms, target):
                self._factor = None  # two factorisations of a large problem need not be held at once
                self._factor, is_fresh = self._factorise(tangent), True
            direction = self.system.back_substitute(self._factor or self.system.elastic_factor, residual, ROUGH)
            image = self.system.residual(self.basis.transposed_product(tangent, direction), self._no_load)
            for other, its_image in directions:
                part = dot(image, its_image)
                add_multiple(image, -part, its_image)
                add_multiple(direction, -part, other)
            if not 0 < (size := norm(image)) < math.inf or len(norms) > MAX_ITERATIONS:
                raise ConvergenceError(
                    "the gradient does not exist, since a step's tangent stiffness is singular. Give the material some "
                    "hardening, or keep the load further from collapse."
                )
            direction, image = direction / size, image / size
            directions = [*directions, (direction, image)] if len(directions) < MAX_DIRECTIONS else []
            add_multiple(solution, length := dot(residual, image), direction)
            add_multiple(residual, -length, image)
            norms.append(norm(residual))
        return solution

    def _factorise(self, tangent: Tangent) -> Factor | None:
        """The factor of the stiffness's symmetric part, or None if that is not positive definite."""
        shear, stiffness = self.system.body.properties.shear, self.system.stiffness

        def symmetric(cells: slice) -> Tangent:
            own = tangent[..., cells].lerp(tangent[..., cells].transpose(0, 1), 0.5)
            own.diagonal().add_(shear[:, cells, None], alpha=STIFFNESS_FLOOR)
            return own

        self.system.work.factorisations += 1
        try:
            return stiffness.factorise(stiffness.assemble(symmetric), is_rough=True)
        except ConvergenceError:
            return None


def _is_too_slow(norms: list[float], target: float) -> bool:
    """Whether the iterations still needed, at the recent rate, cost more than a new factorisation."""
    if len(norms) <= WINDOW:
        return False
    return math.log(norms[-1] / target) > FACTORISATION_COST * math.log(norms[-1 - WINDOW] / norms[-1]) / WINDOW
