"""The callback that watches training: the progress bar, the learning curves, and the guard against NaN."""

import math
import time
from collections.abc import Mapping
from typing import Any

import torch
from lightning import Callback, Trainer
from tqdm import tqdm

from plasolver.errors import ConvergenceError
from plasolver.training.loggers import SafeWandbLogger
from plasolver.training.module import TRAINING_METRICS, OperatorModule


class AfterUpdate(Callback):
    """A callback that acts once after each update, however many batches are accumulated into one."""

    _seen = 0

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._seen = trainer.global_step

    def on_train_batch_end(self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int) -> None:
        if trainer.global_step > self._seen:
            self._seen = trainer.global_step
            self.after_update(trainer, module)

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        raise NotImplementedError


def is_due(trainer: Trainer, every: int) -> bool:
    """At every multiple of `every` updates, and after the last."""
    return trainer.global_step % every == 0 or trainer.global_step == trainer.max_steps


class Monitor(AfterUpdate):
    """Logs the training metrics every `every` updates, and reads from the device only then. `curves` keeps the log."""

    state_key = "Monitor"  # part of the checkpoint format

    def __init__(self, every: int, show_progress: bool) -> None:
        self.every, self.show_progress = every, show_progress
        self.curves: list[dict[str, float]] = []
        self._earlier_seconds, self._began, self._last_logged = 0.0, time.perf_counter(), time.perf_counter()

    @property
    def seconds(self) -> float:
        """The time spent on training and validation, over all the jobs of the run."""
        return self._earlier_seconds + time.perf_counter() - self._began

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        """A checkpoint's curves have been loaded by now. This is called even if no update is left to make."""
        if isinstance(trainer.logger, SafeWandbLogger):
            trainer.logger.catch_up(self.curves)

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        super().on_train_start(trainer, module)
        self._began = self._last_logged = time.perf_counter()
        hidden = not (self.show_progress and trainer.is_global_zero)
        self.bar = tqdm(
            None,
            "Training",
            trainer.max_steps,
            initial=trainer.global_step,
            unit="update",
            disable=hidden,
            smoothing=0.1,
            mininterval=1,
        )

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        self.bar.update()
        if is_due(trainer, self.every):
            self.log_training_metrics(trainer, module)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self.bar.close()

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        if hasattr(self, "bar"):
            self.bar.close()

    def log_training_metrics(self, trainer: Trainer, module: OperatorModule) -> None:
        """Log the means since the last call. Raises `ConvergenceError` if they or the weights are not finite."""
        if not module.increments:
            return
        weights = torch.stack([weight.detach().norm() for weight in module.parameters()]).sum()
        by_rank = module.ranks.gather([*(torch.as_tensor(module.sums) / module.increments).tolist(), weights.item()])
        means = [sum(values) / len(values) for values in zip(*by_rank, strict=True)]
        if not all(map(math.isfinite, means)):
            raise ConvergenceError(
                f"the loss became non-finite (NaN or infinite) by update {trainer.global_step}. last.ckpt holds the "
                "last good state. Run again with a lower recipe.learning_rate."
            )
        rate = module.increments * module.recipe.batch * len(by_rank) / (time.perf_counter() - self._last_logged)
        module.sums, module.increments, self._last_logged = 0.0, 0, time.perf_counter()
        metrics = dict(zip(TRAINING_METRICS, means, strict=False), increments_per_second=rate)
        metrics["learning_rate"] = trainer.optimizers[0].param_groups[0]["lr"]
        self.record(trainer, {f"train/{name}": value for name, value in metrics.items()})

    def record(self, trainer: Trainer, values: Mapping[str, float]) -> None:
        self.curves.append({"update": trainer.global_step, "seconds": self.seconds, **values})
        for logger in trainer.loggers:
            logger.log_metrics(dict(values), step=trainer.global_step)
            logger.save()

    def state_dict(self) -> dict[str, Any]:
        return {"curves": self.curves, "seconds": self.seconds}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.curves, self._earlier_seconds = list(state_dict["curves"]), state_dict["seconds"]
