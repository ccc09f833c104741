"""Solved histories of a part, and the modes and the cubature that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Bool, Float

from plasolver.errors import ConvergenceError
from plasolver.mechanics.body import Step
from plasolver.mechanics.loading import load_factors
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import replay
from plasolver.operators.reduced.cubature import choose_points
from plasolver.operators.reduced.operator import ReducedBasis, linear_fraction
from plasolver.operators.subspace.projection import Fields, Samples, hooke, stiffness_times, yielding_moduli
from plasolver.operators.subspace.system import support_fields
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System
from plasolver.tensors import mises

# A point may yield in some history if it comes this near to the yield stress in a solved one.
NEAR_YIELD = 0.7
# The cubature chooses among this many points for each that it keeps, and fits this many integrals for each.
CANDIDATES, INTEGRALS = 8, 3
MAX_MODES = 160


@dataclass(frozen=True, eq=False)
class Solved:
    """One history, up to its last step with an equilibrium. `mises` is that of the cells, as in a `Solution`."""

    problem: Problem
    displacement: Float[np.ndarray, "step unknown"]
    force: Float[np.ndarray, "step unknown"]
    mises: Float[np.ndarray, "step cell"]
    near_yield: Bool[np.ndarray, "point cell"]
    collapsed: bool

    @classmethod
    def of(cls, problem: Problem, system: System, tolerance: float) -> "Solved":
        basis, peak, collapsed = problem.body.basis, torch.zeros_like(problem.body.basis.weights), False
        rows: list[list[np.ndarray]] = [[], [], []]
        try:
            for step in load_steps(system, QuasiNewton(), tolerance=tolerance):
                stress = mises(step.stress)
                peak = torch.maximum(peak, torch.where(step.state["peeq"] > 0, torch.inf, stress))
                for row, values in zip(rows, (step.displacement, step.force, basis.cell_mean(stress)), strict=True):
                    row.append(values.flatten().float().numpy())
        except ConvergenceError:
            collapsed = True
        near = (peak > NEAR_YIELD * problem.body.properties.yield_stress) & (basis.weights > 0)
        displacement, force, cells = map(np.array, rows)
        return cls(problem, displacement, force, cells, near.numpy(), collapsed)


class Snapshots:
    """The proper orthogonal decomposition of `solved` less their elastic response, in the norm of the stiffness."""

    def __init__(self, system: System, solved: list[Solved]) -> None:
        self.body, self.solved, loading = system.body, solved, system.loading
        units = support_fields(loading)[len(loading.patterns) :].reshape(-1, loading.fixed.size).astype(float)
        forces = stiffness_times(self.body, units.T.copy()).T * ~loading.fixed.ravel()
        self.extensions = np.vstack([system.elastic_response, units - [system.solve_elastic(f) for f in forces]]).T
        self.zone = np.any([own.near_yield for own in solved], axis=0)
        # The error is relative to the stress of each step, so each snapshot is divided by that.
        sizes = np.concatenate([np.linalg.norm(own.mises, axis=1) for own in solved]).astype(float)
        self.scales = 1 / sizes.clip(0.1 * sizes.max() + 1e-300)
        self.displacement = np.concatenate([own.displacement for own in solved]).T.astype(float, order="C")
        factors = [load_factors(loading.patterns, own.problem.history, 1)[: len(own.mises)] for own in solved]
        inelastic = (self.displacement - system.elastic_response.T @ np.concatenate(factors).T) * self.scales
        inelastic[loading.fixed.ravel()] = 0
        values, vectors = np.linalg.eigh(inelastic.T @ stiffness_times(self.body, inelastic))
        kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1][:MAX_MODES]
        self.modes: Fields = inelastic @ (vectors[:, kept] / np.sqrt(values[kept])) if len(kept) else inelastic[:, :1]

    def basis(self, modes: int, count: int) -> ReducedBasis:
        """With at most this many modes, and `count` points."""
        fields, weights = np.hstack([self.modes[:, :modes], self.extensions]), self.body.basis.weights.numpy()
        zone = np.flatnonzero(self.zone) if self.zone.any() else np.array([weights.argmax()])
        if len(zone) <= 1.5 * count:
            return ReducedBasis(
                fields, np.isin(np.arange(weights.size), zone).reshape(weights.shape), zone, weights.flat[zone]
            )
        generator = np.random.default_rng(0)
        candidates = np.sort(generator.permutation(zone)[: max(CANDIDATES * count, 3000)])
        samples = ReducedBasis(fields, self.zone, candidates, weights.flat[candidates]).samples(self.body)
        # The sum over the zone of each snapshot's yielding stress on each field. The rest of its force is linear.
        linear = stiffness_times(self.body, fields, samples.linear_fraction)
        integrals = np.concatenate([own.force for own in self.solved]) @ fields - self.displacement.T @ linear
        # Random combinations of snapshots and of fields stand for all their products.
        of_fields = generator.normal(size=(fields.shape[1], INTEGRALS * count)) * self._field_scales(fields)[:, None]
        of_snapshots = generator.normal(size=(len(self.scales), INTEGRALS * count)) * self.scales[:, None]
        strains, stresses = samples.strains(self.body, fields), self._yielding_stresses(samples, candidates)
        pairs = zip(strains, stresses, strict=True)
        integrands = sum(_product(strain, of_fields) * _product(stress, of_snapshots) for strain, stress in pairs)
        chosen, volumes = choose_points(np.asarray(integrands), (integrals @ of_fields * of_snapshots).sum(0), count)
        return ReducedBasis(fields, self.zone, candidates[chosen], volumes)

    def _field_scales(self, fields: Fields) -> Float[np.ndarray, " field"]:
        """They give each field unit energy. A rigid motion has none, and its integrals are only round-off."""
        energies = np.einsum("uf,uf->f", fields, stiffness_times(self.body, fields))
        bounds = np.repeat(self.body.stiffness_diagonal().numpy(), self.body.basis.dim) @ fields**2
        return np.where(energies > 1e-13 * bounds, energies, np.inf) ** -0.5

    def _yielding_stresses(self, samples: Samples, points: np.ndarray) -> Float[np.ndarray, "row sample snapshot"]:
        body, is_plane_stress = self.body, self.body.plane_stress is not None
        lam, mu = (modulus.flat[points] for modulus in yielding_moduli(body.properties, is_plane_stress))
        yielding = 1 - linear_fraction(body, self.zone).flat[points]
        plastic = self._plastic_strains[:, np.searchsorted(np.flatnonzero(self.zone), points)]
        total = hooke(yielding * lam, yielding * mu, samples.strains(body, self.displacement))
        return total - hooke(lam * is_plane_stress, mu, plastic)

    @cached_property
    def _plastic_strains(self) -> Float[np.ndarray, "row zone snapshot"]:
        rows = [0, 1, 3] if self.body.basis.dim == 2 else list(range(6))
        zone = torch.from_numpy(np.flatnonzero(self.zone))

        def in_zone(step: Step) -> np.ndarray:
            return step.state["plastic_strain"].flatten(1)[rows][:, zone].float().numpy()

        histories = (
            torch.from_numpy(own.displacement).double().unflatten(1, (-1, self.body.basis.dim)) for own in self.solved
        )
        strains = [in_zone(step) for history in histories for step in replay(self.body, history)]
        return np.stack(strains).transpose(1, 2, 0)


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.astype(np.float32) @ second.astype(np.float32)
