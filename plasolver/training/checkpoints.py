"""Saving checkpoints: at intervals, and before a signal stops the run."""

import signal
import threading
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.plugins.io import CheckpointIO

from plasolver.errors import Interrupted
from plasolver.io.tensor_file import read_tensor_file, write_tensor_file
from plasolver.training.module import OperatorModule
from plasolver.training.monitor import AfterUpdate, Monitor, is_due

VERSION = 1


def read_checkpoint(path: Path) -> dict[str, Any]:
    return read_tensor_file(path, "checkpoint", VERSION)


class CheckedIO(CheckpointIO):
    """Writes checkpoints atomically. Reads them with a checksum test, and unpickles only tensors and plain values."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_tensor_file(Path(path), "checkpoint", VERSION, checkpoint)

    def load_checkpoint(self, path: Any, map_location: Any = None, weights_only: bool | None = None) -> dict[str, Any]:
        return read_checkpoint(Path(path))

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


class Checkpoints(AfterUpdate):
    """Saves to `path` at the start, every `every` updates, at the end, and on SIGTERM or Ctrl-C.

    Each checkpoint holds `run_info`. Weights that are not finite are never saved.
    """

    def __init__(self, path: Path, every: int, monitor: Monitor, run_info: dict[str, Any]) -> None:
        self.path, self.every, self.monitor, self.run_info = path, every, monitor, run_info
        self.signal_received, self._last_saved = 0, -1
        self._handlers: dict[int, Any] = {}

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        """Lightning's own SIGTERM handler starts a collective wherever the signal lands, so it is never installed."""
        vars(trainer._signal_connector)["register_signal_handlers"] = lambda: None
        if threading.current_thread() is threading.main_thread():
            self._handlers = {
                number: signal.signal(number, self._on_signal) for number in (signal.SIGTERM, signal.SIGINT)
            }

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        super().on_train_start(trainer, module)
        if trainer.global_step == 0:
            self._save(trainer, module)

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        received = module.ranks.maximum(self.signal_received)
        if received or is_due(trainer, self.every):
            self._save(trainer, module)
        if received:
            self._stop(trainer, received)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self._save(trainer, module)

    def on_fit_end(self, trainer: Trainer, module: Any) -> None:
        """A signal that came after the last update stops the run before its test."""
        self._restore_handlers()
        if received := module.ranks.maximum(self.signal_received):
            self._stop(trainer, received)

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        self._restore_handlers()

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["run"] = self.run_info

    def _save(self, trainer: Trainer, module: OperatorModule) -> None:
        if trainer.global_step > self._last_saved:
            self.monitor.log_training_metrics(trainer, module)
            trainer.save_checkpoint(self.path, weights_only=False)
            self._last_saved = trainer.global_step

    def _stop(self, trainer: Trainer, number: int) -> None:
        # Lightning kills this process when one of its child ranks exits with an error. The logs must close first.
        getattr(trainer.strategy.launcher, "procs", []).clear()
        raise Interrupted(number, f"stopped after update {trainer.global_step}, and saved {self.path}.")

    def _on_signal(self, number: int, frame: object) -> None:
        self.signal_received = number

    def _restore_handlers(self) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
