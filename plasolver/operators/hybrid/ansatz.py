"""Modified Newton iterations with a learned correction.

An iteration is u <- u - K^-1 r(u), with the elastic stiffness K factorised once. So it underestimates the correction
where the material yields. The network predicts the missing plastic flow as a deviatoric eigenstrain, and the iteration
takes that as a load. Supports and long-range effects are therefore exact, and what is learned is nearly local.
"""

from dataclasses import dataclass, replace

import torch

from plasolver.errors import InputError
from plasolver.materials.kernels.j2 import has_kernel
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network, PointCloud
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.extrapolation import extrapolated, plan_extrapolation
from plasolver.operators.hybrid import features
from plasolver.operators.hybrid.adjoint import with_adjoint
from plasolver.operators.hybrid.correction import Correction
from plasolver.operators.hybrid.kernels.correction import CompiledCorrection
from plasolver.tensors import Nodal


@dataclass(frozen=True)
class Hybrid:
    """A step has `sweeps` iterations. The first is the elastic predictor, and the network corrects the others."""

    sweeps: int

    def __post_init__(self) -> None:
        if not 2 <= self.sweeps <= 100:
            raise InputError(f"operator.sweeps: must be from 2 to 100, not {self.sweeps}.")

    def widths(self, dim: int) -> tuple[int, int]:
        return features.INPUTS + self.sweeps - 1, features.GATES

    def prepare(self, problem: Problem) -> Batch:
        batch = Batch.of(problem)
        support_forces = torch.stack([batch.body.elastic_force(unit.T).T for unit in batch.prescribed])
        # Loads compare as rough strains: a support's mean displacement over the extent, a force over the stiffness.
        from_supports = batch.prescribed.flatten(1) / (batch.extent * (~batch.free).sum().sqrt())
        from_forces = (
            batch.forces.flatten(1) * batch.forces.any(0).sum().sqrt() * batch.extent / (batch.shear * batch.volume)
        )
        plan = plan_extrapolation(batch, from_supports @ from_supports.T + from_forces @ from_forces.T)
        return replace(batch, static={**plan, "support_forces": support_forces, **features.prepare(problem, batch)})

    def predict(self, network: Network | None, batch: Batch, before: RolloutState) -> Prediction:
        static, index, state = batch.static, before.steps_done, before.step.state
        external, prescribed = batch.external_force(index), batch.combine(batch.prescribed, batch.factors[index]).T
        guess = batch.evaluate(extrapolated(batch, before), state)
        # One iteration corrects for both the guess's residual and the rest of the prescribed displacement.
        support_force = batch.combine(static["support_forces"], static["remainder"][index]).T
        change = _solve(batch, external - guess.force - support_force)
        displacement = torch.where(batch.free, guess.displacement + change, prescribed).contiguous()
        if network is None:
            for _ in range(self.sweeps - 1):
                displacement = displacement + _solve(batch, external - batch.evaluate(displacement, state).force)
            return Prediction(displacement)

        is_compiled = displacement.is_cpu and not torch.is_grad_enabled() and has_kernel(batch.body.material)
        correction = CompiledCorrection(batch, state, guess) if is_compiled else Correction(batch, state, guess)
        predictor = None
        for stage in torch.eye(self.sweeps - 1, dtype=change.dtype, device=change.device):
            inputs = features.inputs(batch, correction.observe(displacement), index, stage)
            predictor = predictor or correction.step
            gates = network(PointCloud(inputs.T, static["centres"].T, static["weights"], batch.cell_counts))
            displacement = displacement + _solve(batch, correction.force(gates.T))
        return Prediction(displacement, predictor, correction.squared_strain)


def _solve(batch: Batch, force: Nodal) -> Nodal:
    """K is symmetric, so the backward pass is the same back-substitution."""
    return with_adjoint(batch.back_substitute, batch.back_substitute, force)
