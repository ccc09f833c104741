"""The DataModule: worker processes read trajectories from the store, in the order that the recipe sets."""

import itertools
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset

from plasolver.errors import InputError
from plasolver.io.store import Store
from plasolver.mechanics.problem import Problem
from plasolver.operators.ansatz import Ansatz
from plasolver.operators.batch import Batch
from plasolver.training.recipe import Recipe


class TrainingBatch:
    """Names the slot of the pool to advance. `batch` is set only if the slot does not hold its problems yet.

    This is not a dataclass, because Lightning would search a dataclass for tensors at every update.
    """

    def __init__(self, slot: int, is_new: bool, batch: Batch | None = None, error: str | None = None) -> None:
        self.slot, self.is_new, self.batch, self.error = slot, is_new, batch, error

    def to(self, device: torch.device) -> "TrainingBatch":
        batch = self.batch and self.batch.to(device, non_blocking=device.type == "cuda")
        return TrainingBatch(self.slot, self.is_new, batch, self.error)

    def pin_memory(self) -> "TrainingBatch":
        return TrainingBatch(self.slot, self.is_new, self.batch and self.batch.pin_memory(), self.error)


@dataclass(frozen=True)
class Trajectories(Dataset[TrainingBatch]):
    """An item depends only on its index, the seed and the rank, so a resumed run sees the same data.

    `draw(split, index)` generates a problem that the store does not have yet.
    """

    store: Store
    ansatz: Ansatz
    recipe: Recipe
    steps: int
    labels: bool
    seed: int
    dtype: torch.dtype = torch.float32
    rank: int = 0
    ranks: int = 1
    draw: Callable[[str, int], Problem] | None = None

    def __getitem__(self, key: tuple[int, bool]) -> TrainingBatch:
        index, slot_is_empty = key
        entry = self.recipe.schedule(index, self.steps)
        if entry.steps_done and not slot_is_empty:
            return TrainingBatch(entry.slot, False)
        problems = self.recipe.problems(entry, self.rank, self.ranks, self.store.counts["train"], self.seed)
        try:
            return TrainingBatch(
                entry.slot, entry.steps_done == 0, Batch.join([self._prepare(problem) for problem in problems])
            )
        except InputError as error:  # raised here, it would reach the user wrapped in a worker's traceback
            return TrainingBatch(entry.slot, False, error=str(error))

    def can_leave_a_worker(self) -> bool:
        """A user's law whose class cannot be imported cannot be pickled, and the loader would wait for it for ever."""
        try:
            pickle.dumps(self._problem(0).materials)
        except (pickle.PicklingError, AttributeError, TypeError):
            return False
        return True

    def _problem(self, index: int) -> Problem:
        source = self.store.problem if self.draw is None or self.store.has_problem("train", index) else self.draw
        return source("train", index)

    def _prepare(self, index: int) -> Batch:
        batch = self.ansatz.prepare(self._problem(index))
        if self.labels:
            batch = replace(
                batch, static=batch.static | {"labels": torch.from_numpy(self.store.label("train", index)[0]).mT}
            )
        return batch.cast(self.dtype)


class TrajectoryData(LightningDataModule):
    """The loader is endless and has no epochs: the length of a run is a number of updates."""

    # Lightning saves `state_dict` under this name, so it is part of the checkpoint format.
    __qualname__ = "TrajectoryData"

    def __init__(self, trajectories: Trajectories, workers: int) -> None:
        super().__init__()
        self.trajectories, self.workers, self.batches_used = trajectories, workers, 0

    def train_dataloader(self) -> DataLoader[TrainingBatch]:
        assert self.trainer is not None
        trainer, recipe = self.trainer, self.trajectories.recipe
        dtype = torch.float64 if trainer.precision == "64-true" else torch.float32
        # New trajectories come in bursts, so the workers look a whole round of the pool ahead.
        prefetch = max(2, 4 * recipe.pool // recipe.steps_per_update(self.trajectories.steps))
        workers = self.workers if self.workers and self.trajectories.can_leave_a_worker() else 0
        return DataLoader(
            replace(self.trajectories, dtype=dtype, rank=trainer.global_rank, ranks=trainer.world_size),
            sampler=_Sampler(self),
            batch_size=None,
            num_workers=workers,
            prefetch_factor=prefetch if workers else None,
            worker_init_fn=_defer_signals,
            pin_memory=trainer.strategy.root_device.type == "cuda",
        )

    def transfer_batch_to_device(
        self, batch: TrainingBatch, device: torch.device, dataloader_idx: int
    ) -> TrainingBatch:
        return batch.to(device)

    def on_after_batch_transfer(self, batch: TrainingBatch, dataloader_idx: int) -> TrainingBatch:
        if batch.error:
            raise InputError(batch.error)
        self.batches_used += 1
        return batch

    def state_dict(self) -> dict[str, Any]:
        return {"delivered": self.batches_used}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.batches_used = state_dict["delivered"]


@dataclass(frozen=True)
class _Sampler:
    """Continues from the last batch that training used. The loader's own position is ahead of that, by prefetching."""

    data: TrajectoryData

    def __iter__(self) -> Iterator[tuple[int, bool]]:
        first, pool = self.data.batches_used, self.data.trajectories.recipe.pool
        return ((index, index < first + pool) for index in itertools.count(first))


def _defer_signals(worker: int) -> None:
    """A scheduler signals every process of a job. The loader's workers must live until the trainer has saved."""

    def exit_later(*_: object) -> None:
        timer = threading.Timer(60, os._exit, [0])
        timer.daemon = True
        timer.start()

    signal.signal(signal.SIGTERM, exit_later)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
