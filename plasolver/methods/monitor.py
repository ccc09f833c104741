"""Watching a stream of steps."""

import math
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from plasolver.errors import ConvergenceError
from plasolver.mechanics.body import Step
from plasolver.solvers.system import System, norm

ROUND_OFF_MARGIN = 100


class ResidualMonitor:
    """Passes steps on. It keeps their largest relative residual, and the failure that ended them, if one did."""

    def __init__(self) -> None:
        self.residual, self.largest = 0.0, 0.0
        self.failure: ConvergenceError | None = None

    def over(self, steps: Iterator[Step], system: System, progress: bool = False, done: int = 0) -> Iterator[Step]:
        """`steps` are those after the first `done`."""
        loads = system.loading.factors
        shown = tqdm(steps, "Solving", len(loads), initial=done, unit="step", disable=not progress, delay=1)
        try:
            for step, load in zip(shown, loads[done:], strict=True):
                force = step.force.numpy().ravel()
                if not math.isfinite((size := norm(force)) + step.state["peeq"].numpy().sum()):
                    raise ConvergenceError("the prediction is not finite")
                self.largest = largest = max(self.largest, size, system.thermal_force(load))
                imbalance = norm(system.residual(force, load))
                if imbalance > self.residual * largest and not _is_rigid(system, step, max(largest, imbalance)):
                    self.residual = imbalance / largest if largest else 1.0
                yield step
        except ConvergenceError as error:
            self.failure = error


def _is_rigid(system: System, step: Step, force: float) -> bool:
    """Supports that move the body rigidly make no force but round-off, and then a relative residual means nothing."""
    motion = np.abs(step.displacement.numpy().ravel()[system.fixed]).max()
    return bool(force < ROUND_OFF_MARGIN * motion * norm(system.force_noise))
