"""Saving checkpoints: at intervals, and before a signal stops the run."""

import signal
import threading
import time
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.plugins.io import CheckpointIO

from plasolver.errors import Interrupted
from plasolver.io.tensor_file import read_tensor_file, write_tensor_file
from plasolver.training.module import OperatorModule
from plasolver.training.monitor import AfterUpdate, Monitor, is_due
from plasolver.training.ranks import Ranks

VERSION = 1
# Ranks tell each other of signals about this often. After every update, the waiting would slow them down.
POLL_SECONDS = 1.0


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
        self._last_poll, self._next_poll = (0, time.monotonic()), 0

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        """Lightning's own SIGTERM handler starts a collective wherever the signal lands, so it is never installed."""
        vars(trainer._signal_connector)["register_signal_handlers"] = lambda: None
        if threading.current_thread() is threading.main_thread():
            self._handlers = {
                number: signal.signal(number, self._on_signal) for number in (signal.SIGTERM, signal.SIGINT)
            }

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        super().on_train_start(trainer, module)
        self._last_poll = (trainer.global_step, time.monotonic())
        if trainer.global_step == 0:
            self._save(trainer, module)

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        is_saved = is_due(trainer, self.every)
        # Metrics are logged before each validation. If a signal cut that short, the run must stop at this update.
        was_logged = not module.increments
        if not (is_saved or was_logged or module.ranks.size == 1 or trainer.global_step >= self._next_poll):
            return
        received = self._poll(trainer.global_step, module.ranks)
        if received or is_saved:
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

    def _poll(self, update: int, ranks: Ranks) -> int:
        """The signal that any rank has received, or zero. The ranks also agree on the update of the next poll."""
        (earlier, then), now = self._last_poll, time.monotonic()
        signals, seconds = zip(*ranks.gather((self.signal_received, now - then)), strict=True)
        self._last_poll = (update, now)
        self._next_poll = update + int((update - earlier) * POLL_SECONDS / max(*seconds, 1e-3))
        return int(max(signals))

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
