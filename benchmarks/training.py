"""Increments per second for each loss, and the share of an update that is not the network."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import torch
from torch.optim.optimizer import register_optimizer_step_post_hook

import plasolver
from benchmarks.measure import show
from plasolver.networks.point_cloud import PointCloud
from plasolver.networks.transolver import Transolver
from plasolver.training.module import OperatorModule
from plasolver.workflows.config import load_config

SCALES = {
    "laptop": ("data.mesh.nodes=800", "trainer.max_steps=400", "trainer.log_every_n_steps=40"),
    "paper": ("data.mesh.nodes=10000", "trainer.max_steps=6", "trainer.log_every_n_steps=2", "recipe.pool=1"),
}
UNSCORED = (
    "logger=csv",
    "data.train=4",
    "data.test=1",
    "data.validation=1",
    "data.test_mesh.nodes=50",
    "trainer.limit_val_batches=0",
    "trainer.enable_progress_bar=false",
)


class Stopwatch:
    """Within a real run, the wall time of the network's forward and backward passes and of its optimiser.

    `marks` has, for the end of each update, the time of day and the sum of those so far.
    """

    def __init__(self) -> None:
        self.marks: list[tuple[float, float]] = []
        self._inside, self._began = 0.0, 0.0

    def attached(self) -> ExitStack:
        forward, before_step = Transolver.forward, OperatorModule.on_before_optimizer_step

        def timed_forward(network: Transolver, cloud: PointCloud) -> torch.Tensor:
            self._start()
            outputs = forward(network, cloud)
            self._stop()
            if outputs.requires_grad:
                outputs.register_hook(self._time_the_rest_of_backward)
            return outputs

        def timed_step(*arguments: Any) -> None:
            self._start()
            before_step(*arguments)

        stack = ExitStack()
        stack.enter_context(mock.patch.object(Transolver, "forward", timed_forward))
        stack.enter_context(mock.patch.object(OperatorModule, "on_before_optimizer_step", timed_step))
        stack.enter_context(register_optimizer_step_post_hook(self._end_update))
        return stack

    def _time_the_rest_of_backward(self, gradient: torch.Tensor) -> None:
        self._start()
        torch.autograd.Variable._execution_engine.queue_callback(self._stop)

    def _end_update(self, *_: object) -> None:
        if self._began:  # Muon's step holds Adam's, and both report
            self._stop()
            self.marks.append((_now(), self._inside))

    def _start(self) -> None:
        self._began = _now()

    def _stop(self) -> None:
        self._inside, self._began = self._inside + _now() - self._began, 0.0


def _now() -> float:
    if torch.cuda.is_available():
        torch.cuda.synchronize()
    return time.perf_counter()


def run() -> None:
    with TemporaryDirectory() as folder:
        show(["scale", "loss", "increments per second", "share outside the network"], _rows(Path(folder)))


def _rows(folder: Path) -> Iterator[list[object]]:
    """The first tenth of the updates holds the start-up, and is left out."""
    for scale, settings in SCALES.items():
        for loss in ("physics", "data", "mixed"):
            places, watch = (f"data.dir={folder}", f"run.dir={folder / scale / loss}"), Stopwatch()
            with watch.attached():
                plasolver.train(f"scale={scale}", f"loss={loss}", *settings, *UNSCORED, *places)
            marks, batch = watch.marks[len(watch.marks) // 10 :], load_config([f"scale={scale}"])["recipe"]["batch"]
            whole, inside = (end - start for start, end in zip(marks[0], marks[-1], strict=True))
            yield [scale, loss, batch * (len(marks) - 1) / whole, f"{1 - inside / whole:.0%}"]
