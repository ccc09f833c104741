"""What every kind of operator does with its network."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Step
from plasolver.networks.point_cloud import Network
from plasolver.operators.batch import Batch, RolloutState
from plasolver.tensors import Nodal

# A correction is shortened only if the minimum along it comes before this share of it.
TOLERATED_OVERSHOOT = 0.8


class Prediction(NamedTuple):
    """The next displacement. Where the network corrects a classical guess, `predictor` is the step that the guess makes.

    `squared_strain`, for each problem, is the size that its error should be measured against in a relative loss.
    """

    displacement: Nodal
    predictor: Step | None = None
    squared_strain: Tensor | None = None


class Ansatz(Hashable, Protocol):
    """It holds no weights, so that data loaders can take it to their worker processes."""

    def widths(self, dim: int) -> tuple[int, int]:
        """The numbers of the network's inputs and outputs."""

    def prepare(self, problem: Problem) -> Batch:
        """Everything that is the same at every step."""

    def predict(self, network: Network | None, batch: Batch, progress: RolloutState) -> Prediction:
        """The displacement at the end of the next step. Without `network`, the baseline that it has to beat."""


def line_search(batch: Batch, progress: RolloutState, reached: Step, predictor: Step | None) -> Step:
    """`reached`, or, if it overshoots the potential's minimum on the line from `predictor`, the secant estimate of that.

    An operator feeds on its own output, so one that overshoots on an unfamiliar mesh would otherwise blow up.
    """
    if predictor is None:
        return reached
    correction, external = reached.displacement - predictor.displacement, batch.external_force(progress.steps_done)
    start, end = (batch.sum_nodes((correction * (step.force - external)).sum(1)) for step in (predictor, reached))
    share = torch.where(end > 0, (-start).clamp(min=0) / (end + start.abs()), 1)
    overshoots = share < TOLERATED_OVERSHOOT
    if share.is_cpu and not overshoots.any():  # on other devices, the test would cost more than it saves
        return reached
    excess = batch.at_nodes(torch.where(overshoots, 1 - share, 0))[:, None]
    return batch.evaluate(reached.displacement - excess * correction, progress.step.state)
