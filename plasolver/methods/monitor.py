"""Watching a stream of steps."""

from collections.abc import Iterator

import numpy as np
import torch
from tqdm import tqdm

from plasolver.errors import ConvergenceError
from plasolver.mechanics.body import Step
from plasolver.solvers.system import System, norm


class ResidualMonitor:
    """Passes steps on. It keeps their largest relative residual, and the failure that ended them, if one did."""

    def __init__(self) -> None:
        self.residual = 0.0
        self.failure: ConvergenceError | None = None

    def over(self, steps: Iterator[Step], system: System, progress: bool = False) -> Iterator[Step]:
        largest, loads = 0.0, system.loading.factors
        shown = tqdm(steps, "Solving", len(loads), unit="step", disable=not progress, delay=1)
        try:
            for step, load in zip(shown, loads, strict=True):
                force = step.force.numpy().ravel()
                if not (np.isfinite(force).all() and torch.isfinite(step.state["peeq"]).all()):
                    raise ConvergenceError("the prediction is not finite")
                largest = max(largest, norm(force))
                imbalance = norm(system.residual(force, load))
                self.residual = max(self.residual, imbalance / largest if largest else float(imbalance > 0))
                yield step
        except ConvergenceError as error:
            self.failure = error
