"""A training recipe: which load steps make up an update, the optimiser, and the learning rate schedule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from plasolver.errors import InputError, choose
from plasolver.training.muon import Muon


class ScheduleEntry(NamedTuple):
    """What an update works on: a `slot` of the pool, in its `round`-th set of trajectories, after `steps_done`."""

    slot: int
    round: int
    steps_done: int


@dataclass(frozen=True)
class Recipe:
    """Each rank keeps `pool` batches of `batch` trajectories. An update advances one batch.

    It advances by one load step, or by all of them with `whole_trajectories`. `warmup` and `decay` are fractions of the
    run. With `relative`, each step's loss is divided by its own scale and each gradient by its norm, because the steps
    after a load reversal would otherwise dominate. `tf32` allows TF32 matrix products on CUDA during training.
    Each update shrinks the weight matrices by `weight_decay` times the learning rate.
    """

    optimiser: str
    learning_rate: float
    warmup: float
    decay: float
    batch: int
    pool: int
    whole_trajectories: bool
    relative: bool
    tf32: bool = False
    weight_decay: float = 0.0

    def __post_init__(self) -> None:
        choose(OPTIMISERS, self.optimiser, "recipe.optimiser")
        if (
            min(self.batch, self.pool) < 1
            or not self.learning_rate > 0
            or min(self.warmup, self.decay, self.weight_decay) < 0
        ):
            raise InputError("recipe: batch, pool and learning_rate must be positive, and the others not negative.")

    def make_optimiser(self, network: nn.Module) -> torch.optim.Optimizer:
        optimiser = OPTIMISERS[self.optimiser](network, self.learning_rate)
        # Otherwise Lightning refuses gradient clipping under bf16-mixed, although that scales no gradient.
        vars(optimiser).pop("_step_supports_amp_scaling", None)
        return optimiser

    def learning_rate_at(self, update: int, updates: int) -> float:
        """A linear warm-up, a plateau, and a linear decay that would reach zero one update after the last."""
        rise = (update + 1) / (self.warmup * updates) if self.warmup else 1
        fall = (1 - update / updates) / self.decay if self.decay else 1
        return self.learning_rate * min(rise, fall, 1)

    def steps_per_update(self, steps: int) -> int:
        """The steps by which an update advances its trajectories."""
        return steps if self.whole_trajectories else 1

    def schedule(self, index: int, steps: int) -> ScheduleEntry:
        """The entry for batch `index` of the run. Each slot's first round is shortened, which staggers the slots."""
        visit, slot = divmod(index, self.pool)
        if self.whole_trajectories:
            return ScheduleEntry(slot, visit, 0)
        first = steps - slot * steps // self.pool
        return (
            ScheduleEntry(slot, 0, visit)
            if visit < first
            else ScheduleEntry(slot, 1 + (visit - first) // steps, (visit - first) % steps)
        )

    def problems(self, entry: ScheduleEntry, rank: int, ranks: int, count: int, seed: int) -> list[int]:
        """The training problems of an entry. The ranks' batches are parts of one that is `ranks` times as large."""
        first = ((entry.round * self.pool + entry.slot) * ranks + rank) * self.batch
        return [
            int(_order(seed, sample // count, count)[sample % count]) for sample in range(first, first + self.batch)
        ]


def normalise(gradients: list[torch.Tensor]) -> None:
    torch._foreach_mul_(gradients, (torch.stack(torch._foreach_norm(gradients)).norm() + 1e-30).reciprocal())


@lru_cache(maxsize=4)
def _order(seed: int, epoch: int, count: int) -> np.ndarray:
    return np.random.default_rng([seed, epoch]).permutation(count)


def _implementation(network: nn.Module) -> dict[str, Any]:
    """Adam updates all weights in one operation where it can, and otherwise in a few."""
    return {"fused" if next(network.parameters()).device.type in ("cpu", "cuda") else "foreach": True}


def _adam(network: nn.Module, rate: float) -> torch.optim.Optimizer:
    return torch.optim.Adam(network.parameters(), rate, **_implementation(network))


def _muon(network: nn.Module, rate: float) -> torch.optim.Optimizer:
    hidden = {name: weight.ndim == 2 and not name.startswith("head") for name, weight in network.named_parameters()}
    matrices, others = ([w for name, w in network.named_parameters() if hidden[name] == kind] for kind in (True, False))
    return Muon(matrices, others, rate, **_implementation(network))


OPTIMISERS: dict[str, Callable[[nn.Module, float], torch.optim.Optimizer]] = {"adam": _adam, "muon": _muon}
