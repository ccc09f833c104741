"""An ansatz says how the outputs of a network become the displacement of the next step."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network
from plasolver.operators.batch import Batch, RolloutState
from plasolver.tensors import Nodal

# A correction is shortened only if the minimum along it comes before this fraction of its length.
TOLERATED_OVERSHOOT = 0.8


class Prediction(NamedTuple):
    """The next displacement.

    Attributes:
        predictor: Where the network corrects a classical guess, the step that this guess makes.
        squared_strain: For each problem, the size that a relative loss measures its error against.
        fitted: What the data loss compares with the label, if that is not `displacement`.
    """

    displacement: Nodal
    predictor: Step | None = None
    squared_strain: Tensor | None = None
    fitted: Nodal | None = None


class Ansatz(Hashable, Protocol):
    """It holds no weights, so that data loaders can take it to their worker processes."""

    def widths(self, dim: int) -> tuple[int, int]:
        """The numbers of the network's inputs and outputs."""

    def prepare(self, problem: Problem) -> Batch:
        """Everything that is the same at every step."""

    def predict(self, network: Network | None, batch: Batch, before: RolloutState) -> Prediction:
        """The displacement at the end of the next step. Without `network`, the baseline that it has to beat."""


def line_search(batch: Batch, before: RolloutState, step: Step, predictor: Step | None) -> Step:
    """`step`, unless it overshoots the potential's minimum on the line from `predictor`. Then one secant step to that.

    An operator feeds on its own output, so one that overshoots on an unfamiliar mesh would otherwise diverge.
    """
    if predictor is None:
        return step
    correction = step.displacement - predictor.displacement
    residuals = torch.stack([predictor.force, step.force]) - batch.external_force(before.steps_done)
    start, end = batch.sum_nodes((correction * residuals).sum(2))
    length = (-start).clamp(min=0) / (end + start.abs())
    overshoots = (end > 0) & (length < TOLERATED_OVERSHOOT)
    if length.is_cpu and not overshoots.any():  # on other devices, the test would cost more than it saves
        return step
    excess = batch.at_nodes(torch.where(overshoots, 1 - length, 0))[:, None]
    return batch.evaluate(torch.addcmul(step.displacement, excess, correction, value=-1), before.step.state)
