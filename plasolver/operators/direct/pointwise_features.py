"""The paper's inputs, plus the load and the nearest free surface at every node. No input depends on the residual.

In the paper's own inputs only the supported nodes see the load, and attention must first learn to carry it inwards.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.direct.features import Encoding, PaperInputs
from plasolver.operators.direct.lift import distance_to_free_surface

# The peak of the distance function between two opposite supports, so that outputs have the same size without it.
PEAK_DISTANCE = 0.25
# The decay length, as a fraction of the extent, of the input that marks a free surface.
SURFACE_LAYER = 0.15


@dataclass(frozen=True)
class PointwiseFeatures(PaperInputs):
    """The load is the mean of the lift and of the traction, and the network's outputs multiply it.

    Without `distance_function` the supports are imposed strongly: the output is overwritten there.
    Without `lifted`, the network gives the whole displacement of the free nodes.
    """

    distance_function: bool = True
    lifted: bool = True

    def widths(self, dim: int) -> tuple[int, int]:
        return super().widths(dim)[0] + 3 * dim + 1, 2 * dim + 1

    def prepare(self, problem: Problem, batch: Batch) -> dict[str, Tensor]:
        static, basis = super().prepare(problem, batch), batch.body.basis
        proximity = torch.exp(-torch.from_numpy(distance_to_free_surface(problem)) / SURFACE_LAYER)
        slope = basis.project_to_nodes(basis.gradient(proximity[:, None].expand(-1, basis.dim))[0]) / static["area"]
        surface = 3 * torch.cat([proximity[None], SURFACE_LAYER * batch.extent * slope])
        return static | {"inputs": torch.cat([static["inputs"], surface])}

    def encode(self, batch: Batch, before: RolloutState) -> Encoding:
        inputs, weights, lift, multipliers, _ = super().encode(batch, before)
        extent, dim = batch.at_nodes(batch.extent), len(lift)
        traction = batch.combine(batch.static["traction"], batch.factors[before.steps_done])
        loads = batch.at_nodes(batch.sum_nodes(torch.cat([lift / extent, traction])) / batch.sum_nodes(weights))
        distance = multipliers[0] if self.distance_function else PEAK_DISTANCE * batch.free.T * extent
        factors = torch.cat([2 * loads, batch.at_nodes(batch.yield_strain)[None]])
        # Position and loads are brought to about unit size.
        inputs = torch.cat([8 * inputs[:dim] - 4, inputs[dim:], 8 * loads])
        return Encoding(inputs, weights, lift * self.lifted, factors[:, None] * distance)
