"""The equations of one problem, and the count of the work spent on them."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from scipy.sparse import block_diag, csr_array, eye_array

from plasolver.materials.kernels.law import is_compiled
from plasolver.materials.law import State, Tangent
from plasolver.mechanics.body import THERMAL_STRAIN, Step
from plasolver.mechanics.kernels.body import CompiledBody, fastest_evaluate
from plasolver.mechanics.problem import Problem, loading_for
from plasolver.mechanics.stages import Stage
from plasolver.solvers.linear.stiffness import Factor, Stiffness, Vector
from plasolver.solvers.vectors import dot
from plasolver.tensors import add_spherical

Load = Float[np.ndarray, " pattern"]
# Without hardening the tangent can be singular, so it keeps this fraction of the shear stiffness.
STIFFNESS_FLOOR = 1e-10
# No point yields under a displacement that is scaled by this. A power of two adds no round-off.
ELASTIC_SCALE = 2.0**-200


def norm(vector: Vector) -> float:
    """The Euclidean norm."""
    return math.sqrt(dot(vector, vector))


@dataclass(frozen=True, eq=False)
class Iterate:
    """A trial displacement, its internal force, and the residual on the free unknowns.

    Only the last iterate of a step needs its stress and state, so `finish` may compute them when they are first read.
    """

    displacement: Vector
    force: Vector
    residual: Vector
    finish: Callable[[], Step]

    @classmethod
    def of(cls, step: Step, residual: Vector) -> "Iterate":
        return cls(step.displacement.numpy().ravel(), step.force.numpy().ravel(), residual, lambda: step)

    @cached_property
    def step(self) -> Step:
        return self.finish()

    @cached_property
    def residual_norm(self) -> float:
        return norm(self.residual)

    @cached_property
    def force_norm(self) -> float:
        return norm(self.force)


@dataclass
class WorkCounts:
    iterations: int = 0
    factorisations: int = 0
    back_substitutions: int = 0


class System:
    """A vector holds the unknowns of the nodes, and then those of any incompatible modes.

    `fixed` are the unknowns that supports prescribe, or that constraints make dependent. Where supports come and go,
    the system is that of the current `stage`.
    """

    def __init__(self, problem: Problem) -> None:
        self.body, self.loading, self.work = problem.body, problem.loading, WorkCounts()
        self.points, self.size = problem.mesh.points, problem.body.basis.nodes * problem.mesh.dim
        self.evaluate, self._steps_per_row = fastest_evaluate(self.body), problem.steps_per_row
        self.linear = self.evaluate if isinstance(self.evaluate, CompiledBody) and self.evaluate.is_linear else None
        self.result_bytes = 0.0  # the memory that factors must leave free
        self.stage: Stage | None = None
        self._T: csr_array | None = None
        self._set_loads(self.loading.fixed, self.loading.displacement, self.loading.force)
        if self.loading.equations:
            self.enter(self.loading.equations.initial)

    def for_history_of(self, problem: Problem) -> "System":
        """The system of another problem of the same part. It shares the set-up that has been made so far."""
        system = copy.copy(self)
        system.loading, system.work = loading_for(problem, self.loading), WorkCounts()
        vars(problem).setdefault("body", self.body)
        return system

    def enter(self, stage: Stage) -> None:
        """Take on the supports and loads of `stage`, and forget what was factorised for others."""
        assert self.loading.equations
        own, nodal = self.loading.equations.elimination(stage.start), self.points.size
        # A load on a reference point acts on the nodes that its motion follows from.
        forces = stage.forces[:, :nodal] + stage.forces[:, nodal:] @ own.T[nodal:, :nodal]
        self._set_loads(own.dependent[:nodal], stage.values @ own.G[:nodal].T, forces)
        self.stage, self._T = stage, csr_array(block_diag([own.T[:nodal, :nodal], eye_array(self.size - nodal)]))
        for name in ("stiffness", "elastic_factor", "elastic_response", "load_metric"):
            vars(self).pop(name, None)

    def begins_stage(self, steps_done: int) -> bool:
        table = self.loading.equations
        return bool(table and self.stage and steps_done == table.spans[self.stage.start].stop * self._steps_per_row)

    def at_rest(self) -> Iterate:
        return Iterate.of(self.body.at_rest(), np.zeros(self.size))

    def impose(self, displacement: Vector, load: Load) -> Vector:
        """`displacement`, with the prescribed values of `load` in place, and the constraints met."""
        imposed = np.array(displacement, dtype=float).ravel()
        if self._T is None:
            imposed[self.fixed] = 0
        else:
            imposed = self._T @ imposed
        imposed[self.fixed] += load @ self._prescribed
        return imposed

    def residual(self, internal_force: Vector, load: Load) -> Vector:
        """The out-of-balance force on the independent unknowns. It is zero on the others."""
        residual = (
            internal_force - np.einsum("c,cu->u", load, self._forces) if self._is_forced else internal_force.copy()
        )
        if self._T is not None:
            return residual @ self._T
        residual[self.fixed] = 0
        return residual

    def heated(self, state: State, load: Load) -> State:
        """`state`, with the thermal strain of `load` if there is any."""
        terms = [load[pattern] * strain for pattern, strain in self.loading.thermal_strain.items()]
        return state | {THERMAL_STRAIN: torch.from_numpy(np.sum(terms, axis=0))} if terms else state

    def thermal_force(self, load: Load) -> float:
        """The size of the force that would prevent the expansion. A body that expands freely has no other scale."""
        return norm(np.einsum("c,cu->u", load, self._thermal_forces)) if self.loading.thermal_strain else 0.0

    def equation(self, state: State, load: Load, is_last: bool = False) -> Callable[[Vector], Iterate]:
        """The equilibrium of the step from `state` to `load`, as a function of the displacement.

        If the iterate `is_last` in all likelihood, its stress and state are computed with its force.
        """

        def evaluate(displacement: Vector) -> Iterate:
            def finish() -> Step:
                return self.evaluate(self._nodal(displacement), state)

            if self.linear and not is_last:
                force = self.linear.force(displacement.reshape(-1, self.body.basis.dim), state).ravel()
                return Iterate(displacement, force, self.residual(force, load), finish)
            step = finish()
            return Iterate.of(step, self.residual(step.force.numpy().ravel(), load))

        return evaluate

    @cached_property
    def stiffness(self) -> Stiffness:
        fixed = np.isin(np.arange(self.size), self.fixed).reshape(-1, self.body.basis.dim)
        return Stiffness(self.body.basis, fixed, self.points, self._T, self.result_bytes)

    def tangent_factor(self, displacement: Vector, state: State, is_rough: bool = False) -> Factor:
        def tangent_of(cells: slice) -> Tangent:
            if self.linear and step:
                return self.linear.tangent(state, step, STIFFNESS_FLOOR, cells)
            body, own = self.body.of_cells(cells), {name: values[..., cells] for name, values in state.items()}
            tangent = body.tangent(nodal, own) if strain is None else body.tangent_at(strain[..., cells], own)
            tangent.diagonal().add_(body.properties.shear[..., None], alpha=STIFFNESS_FLOOR)
            return tangent

        self.work.factorisations += 1
        # The kernel finds the zz strain of plane stress many times faster than the torch code.
        nodal, is_thin = self._nodal(displacement), self.body.plane_stress is not None
        step = self.evaluate(nodal, state) if self.linear or (is_thin and is_compiled(self.body.material)) else None
        strain = self.body.mechanical_strain(step) if step and is_thin else None
        matrix = self.stiffness.assemble(tangent_of)
        return self.stiffness.factorise(matrix, is_rough)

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
        solution = factor.solve(force, accuracy)
        return solution if self._T is None else self._T @ solution

    @cached_property
    def elastic_response(self) -> Float[np.ndarray, "pattern unknown"]:
        """The displacement of the elastic body under a unit of each load pattern."""
        responses = np.zeros_like(self._forces)
        responses[:, self.fixed] = self._prescribed
        for displacement, unit, thermal in zip(responses, np.eye(len(responses)), self._thermal_forces, strict=True):
            displacement -= self.solve_elastic(self.residual(self._elastic_force(displacement) - thermal, unit))
        return responses

    @cached_property
    def load_metric(self) -> Float[np.ndarray, "pattern pattern"]:
        """An inner product of loads: that of their elastic displacements. It makes forces and supports comparable."""
        return self.elastic_response @ self.elastic_response.T

    @cached_property
    def force_noise(self) -> Vector:
        """The force at each unknown that is caused by the round-off of a unit displacement."""
        return np.finfo(float).eps * self.body.stiffness_diagonal().repeat_interleave(self.body.basis.dim).numpy()

    @cached_property
    def _thermal_forces(self) -> Float[np.ndarray, "pattern unknown"]:
        forces, body = np.zeros(self._forces.shape), self.body
        for pattern, strain in self.loading.thermal_strain.items():
            expansion = add_spherical(body.at_rest().stress, torch.from_numpy(strain))
            forces[pattern] = body.basis.internal_force(body.elastic_stress(expansion)).numpy().ravel()
        return forces

    def _elastic_force(self, displacement: Vector) -> Vector:
        if not self.linear:
            return self.body.elastic_force(self._nodal(displacement)).numpy().ravel()
        small = ELASTIC_SCALE * displacement.reshape(-1, self.body.basis.dim)
        return self.linear.force(small, self.body.at_rest().state).ravel() / ELASTIC_SCALE

    def _set_loads(self, fixed: np.ndarray, displacements: np.ndarray, forces: np.ndarray) -> None:
        self.fixed, patterns = np.flatnonzero(fixed), len(self.loading.patterns)
        self._prescribed = displacements.reshape(patterns, -1)[:, self.fixed]
        self._forces = np.pad(forces.reshape(patterns, -1), ((0, 0), (0, self.size - self.points.size)))
        self._is_forced = self._forces.any()

    def _nodal(self, displacement: Vector) -> torch.Tensor:
        return torch.from_numpy(displacement).view(-1, self.body.basis.dim)
