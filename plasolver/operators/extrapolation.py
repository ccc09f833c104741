"""The solver's default guess for a batch: extrapolate the displacement as far as the load repeats its increment."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.operators.batch import Batch, RolloutState
from plasolver.solvers.guesses import extrapolation_factors


def plan_extrapolation(batch: Batch, metric: Float[Tensor, "pattern pattern"]) -> dict[str, Tensor]:
    """For each step of one problem: the load increment, the multiple of the last one in it, and the remainder."""
    increments = np.diff(batch.factors[..., 0].numpy(), axis=0, prepend=0)
    earlier = np.vstack([0 * increments[:1], increments[:-1]])
    factors = extrapolation_factors(batch.factors[..., 0].numpy(), metric.numpy())
    plan = {"increments": increments, "extrapolation": factors, "remainder": increments - factors[:, None] * earlier}
    return {name: torch.from_numpy(values)[..., None] for name, values in plan.items()}


def extrapolated(batch: Batch, before: RolloutState) -> Float[Tensor, "node dim"]:
    """The displacement that answers the repeated part of the load increment, and not yet the remainder."""
    factors = batch.at_nodes(batch.static["extrapolation"][before.steps_done])
    return torch.addcmul(before.step.displacement, factors[:, None], before.increment)
