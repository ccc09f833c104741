"""The solver's `default_guess` start, for a batch: repeat the last move as far as the load repeats its last increment."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.operators.batch import Batch, RolloutState
from plasolver.solvers.guesses import extrapolation_factor


def plan_extrapolation(batch: Batch, metric: Float[Tensor, "pattern pattern"]) -> dict[str, Tensor]:
    """For each step of one problem: its load increment, the share that repeats the last, and the fresh remainder."""
    increments = np.diff(batch.factors[..., 0].numpy(), axis=0, prepend=0)
    earlier = np.vstack([0 * increments[:1], increments[:-1]])
    shares = np.array(
        [extrapolation_factor(new, old, metric.numpy()) for new, old in zip(increments, earlier, strict=True)]
    )
    plan = {"increments": increments, "shares": shares, "fresh": increments - shares[:, None] * earlier}
    return {name: torch.from_numpy(values)[..., None] for name, values in plan.items()}


def extrapolate(
    batch: Batch, progress: RolloutState, responses: Float[Tensor, "pattern dim node"]
) -> Float[Tensor, "dim node"]:
    """The fresh part of the increment moves the nodes by `responses`."""
    repeated = batch.at_nodes(batch.static["shares"][progress.steps_done]) * progress.move.T
    return (
        progress.step.displacement.T + repeated + batch.combine(responses, batch.static["fresh"][progress.steps_done])
    )
