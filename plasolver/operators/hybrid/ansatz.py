"""Elastic sweeps, steered by a network.

A sweep is u <- u - K^-1 r(u), with the elastic stiffness K factorised once. It holds the plastic strain fixed, so it
falls short by whatever further flow it sets off. The network predicts that flow, a deviatoric eigenstrain, and the
sweep takes it as a load. Supports and long-range effects are therefore exact, and what is learned is nearly local.
"""

from dataclasses import dataclass, replace

import torch

from plasolver.errors import InputError
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network, PointCloud
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.extrapolation import plan_extrapolation
from plasolver.operators.hybrid import features as eigenstrain
from plasolver.operators.hybrid.adjoint import with_adjoint
from plasolver.operators.hybrid.correction import Correction
from plasolver.operators.hybrid.kernels.correction import CompiledCorrection
from plasolver.tensors import Nodal


@dataclass(frozen=True)
class Hybrid:
    """A step has `sweeps` back-substitutions. The first is the elastic predictor; the network steers the others."""

    sweeps: int

    def __post_init__(self) -> None:
        if not 2 <= self.sweeps <= 100:
            raise InputError(f"operator.sweeps: must be from 2 to 100, not {self.sweeps}.")

    def widths(self, dim: int) -> tuple[int, int]:
        return eigenstrain.INPUTS + self.sweeps - 1, eigenstrain.GATES

    def prepare(self, problem: Problem) -> Batch:
        batch = Batch.of(problem)
        body = batch.body
        held = [
            body.basis.internal_force(body.elastic_stress(body.basis.strain(unit.T))).T for unit in batch.prescribed
        ]
        # Channels compare as rough strains: a support's mean displacement over the extent, a load over the stiffness.
        moved = batch.prescribed.flatten(1) / (batch.extent * (~batch.free).sum().sqrt())
        pushed = (
            batch.forces.flatten(1) * batch.forces.any(0).sum().sqrt() * batch.extent / (batch.shear * batch.volume)
        )
        plan = plan_extrapolation(batch, moved @ moved.T + pushed @ pushed.T)
        return replace(batch, static={**plan, "held": torch.stack(held), **eigenstrain.prepare(problem, batch)})

    def predict(self, network: Network | None, batch: Batch, progress: RolloutState) -> Prediction:
        static, index, state = batch.static, progress.steps_done, progress.step.state
        external, prescribed = batch.external_force(index), batch.combine(batch.prescribed, batch.factors[index]).T
        repeated = batch.at_nodes(static["shares"][index])[:, None] * progress.move
        guess = batch.evaluate(progress.step.displacement + repeated, state)
        # One sweep answers both what the guess leaves out of balance, and the fresh part of the supports' motion.
        move = _solve(batch, external - guess.force - batch.combine(static["held"], static["fresh"][index]).T)
        displacement = torch.where(batch.free, guess.displacement + move, prescribed).contiguous()
        if network is None:
            for _ in range(self.sweeps - 1):
                displacement = displacement + _solve(batch, external - batch.evaluate(displacement, state).force)
            return Prediction(displacement)

        fused = displacement.is_cpu and not torch.is_grad_enabled()
        steering = CompiledCorrection(batch, state, guess) if fused else Correction(batch, state, guess)
        predictor = None
        for stage in torch.eye(self.sweeps - 1, dtype=move.dtype, device=move.device):
            inputs = eigenstrain.inputs(batch, steering.observe(displacement), index, stage)
            predictor = predictor or steering.step
            gates = network(PointCloud(inputs.T, static["centres"].T, static["weights"], batch.cell_counts))
            displacement = displacement + _solve(batch, steering.force(gates.T))
        return Prediction(displacement, predictor, steering.squared_strain)


def _solve(batch: Batch, force: Nodal) -> Nodal:
    """K is symmetric, so the backward pass is the same back-substitution."""
    return with_adjoint(batch.back_substitute, batch.back_substitute, force)
