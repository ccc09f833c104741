"""The equations of one problem, and the count of the work spent on them."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float

from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.mechanics.kernels.body import fastest_evaluate
from plasolver.mechanics.problem import Problem, loading_for
from plasolver.solvers.linear.stiffness import Factor, Stiffness, Vector

Load = Float[np.ndarray, " pattern"]
# Without hardening the tangent can be singular, so it keeps this fraction of the shear stiffness.
STIFFNESS_FLOOR = 1e-10


def norm(vector: Vector) -> float:
    """The Euclidean norm. It avoids BLAS, whose threads cost more than they save here."""
    return math.sqrt(np.einsum("u,u", vector, vector))


@dataclass(frozen=True, eq=False)
class Iterate:
    """A trial displacement, its stress and state, and the residual on the free unknowns."""

    displacement: Vector
    step: Step
    residual: Vector

    @cached_property
    def residual_norm(self) -> float:
        return norm(self.residual)

    @cached_property
    def force_norm(self) -> float:
        return norm(self.step.force.numpy().ravel())


@dataclass
class WorkCounts:
    iterations: int = 0
    factorisations: int = 0
    back_substitutions: int = 0


class System:
    def __init__(self, problem: Problem) -> None:
        self.body, self.loading, self.work = problem.body, problem.loading, WorkCounts()
        self.points = problem.mesh.points
        self.fixed = np.flatnonzero(self.loading.fixed)
        self.evaluate = fastest_evaluate(self.body)
        self._prescribed = self.loading.displacement.reshape(len(self.loading.patterns), -1)[:, self.fixed]
        self._forces = self.loading.force.reshape(len(self.loading.patterns), -1)
        self._is_forced = self._forces.any()

    def for_history_of(self, problem: Problem) -> "System":
        """The system of another problem of the same part. It shares the set-up that has been made so far."""
        system = copy.copy(self)
        system.loading, system.work = loading_for(problem, self.loading), WorkCounts()
        vars(problem).setdefault("body", self.body)
        return system

    def at_rest(self) -> Iterate:
        return Iterate(np.zeros(self.loading.fixed.size), self.body.at_rest(), np.zeros(self.loading.fixed.size))

    def impose(self, displacement: Vector, load: Load) -> Vector:
        """`displacement`, with the prescribed values of `load` in place."""
        imposed = np.array(displacement, dtype=float).ravel()
        imposed[self.fixed] = load @ self._prescribed
        return imposed

    def residual(self, internal_force: Vector, load: Load) -> Vector:
        residual = (
            internal_force - np.einsum("c,cu->u", load, self._forces) if self._is_forced else internal_force.copy()
        )
        residual[self.fixed] = 0
        return residual

    def equation(self, state: State, load: Load) -> Callable[[Vector], Iterate]:
        """The equilibrium of the step from `state` to `load`, as a function of the displacement."""

        def evaluate(displacement: Vector) -> Iterate:
            step = self.evaluate(self._nodal(displacement), state)
            return Iterate(displacement, step, self.residual(step.force.numpy().ravel(), load))

        return evaluate

    @cached_property
    def stiffness(self) -> Stiffness:
        return Stiffness(self.body.basis, self.loading.fixed, self.points)

    def tangent_factor(self, displacement: Vector, state: State) -> Factor:
        tangent = self.body.tangent(self._nodal(displacement), state)
        tangent.diagonal().add_(self.body.properties.shear[..., None], alpha=STIFFNESS_FLOOR)
        self.work.factorisations += 1
        return self.stiffness.factorise(self.stiffness.assemble(tangent))

    @cached_property
    def elastic_factor(self) -> Factor:
        self.work.factorisations += 1
        return self.stiffness.elastic_factor(self.body)

    def solve_elastic(self, force: Vector) -> Vector:
        return self.back_substitute(self.elastic_factor, force)

    @property
    def is_factorised(self) -> bool:
        return "elastic_factor" in vars(self)

    def back_substitute(self, factor: Factor, force: Vector, accuracy: float = 1e-11) -> Vector:
        self.work.back_substitutions += 1
        return factor.solve(force, accuracy)

    @cached_property
    def elastic_response(self) -> Float[np.ndarray, "pattern unknown"]:
        """The displacement of the elastic body under a unit of each load pattern."""
        responses = self.loading.displacement.reshape(self._forces.shape).copy()
        for displacement, unit in zip(responses, np.eye(len(responses)), strict=True):
            residual = self.residual(self.body.elastic_force(self._nodal(displacement)).numpy().ravel(), unit)
            displacement -= self.solve_elastic(residual)
        return responses

    @cached_property
    def load_metric(self) -> Float[np.ndarray, "pattern pattern"]:
        """An inner product of loads: that of their elastic displacements. It makes forces and supports comparable."""
        return self.elastic_response @ self.elastic_response.T

    @cached_property
    def force_noise(self) -> Vector:
        """The force at each unknown that is caused by the round-off of a unit displacement."""
        return np.finfo(float).eps * self.body.stiffness_diagonal().repeat_interleave(self.body.basis.dim).numpy()

    def _nodal(self, displacement: Vector) -> torch.Tensor:
        return torch.from_numpy(displacement).view(-1, self.body.basis.dim)
