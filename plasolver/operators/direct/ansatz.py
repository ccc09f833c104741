"""The paper's operator: u = lift + distance x network, with no linear solve."""

from dataclasses import dataclass, replace

import torch

from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network, PointCloud
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch, RolloutState, unit_positions
from plasolver.operators.direct.features import Features
from plasolver.operators.direct.lift import lift_and_distance


@dataclass(frozen=True)
class Direct:
    features: Features

    def widths(self, dim: int) -> tuple[int, int]:
        inputs, multipliers = self.features.widths(dim)
        return inputs, multipliers * dim

    def prepare(self, problem: Problem) -> Batch:
        lift, distance = map(torch.from_numpy, lift_and_distance(problem))
        batch = replace(
            Batch.of(problem), static={"lift": lift, "distance": distance, "positions": unit_positions(problem.mesh)}
        )
        return replace(batch, static=batch.static | self.features.prepare(problem, batch))

    def predict(self, network: Network | None, batch: Batch, before: RolloutState) -> Prediction:
        lift = batch.combine(batch.static["lift"], batch.factors[before.steps_done])
        if network is None:
            return Prediction(lift.T.contiguous())
        inputs, weights, base, multipliers, predictor = self.features.encode(batch, before)
        outputs = network(PointCloud(inputs.T, batch.static["positions"].T, weights, batch.node_counts)).T.unflatten(
            0, multipliers.shape[:2]
        )
        displacement = torch.where(batch.free, (base + (multipliers * outputs).sum(0)).T, lift.T)
        return Prediction(displacement.contiguous(), predictor)
