"""An estimate of an operator's Mises error, from the residual of its own answer."""

import time
from collections.abc import Iterator

import numpy as np

from plasolver.evaluation.errors import relative_error
from plasolver.mechanics.solution import Step
from plasolver.mechanics.tensors import mises
from plasolver.solvers.system import System

# The estimate factorises the elastic stiffness. Past this size, that would outweigh an operator that does not.
MOST_UNKNOWNS = 500_000


class ErrorEstimate:
    """Passes steps on. Each is given one elastic sweep, and the change in its Mises stress stands for its error."""

    def __init__(self, system: System) -> None:
        self.system, self.seconds = system, 0.0
        self._predicted: list[np.ndarray] = []
        self._improved: list[np.ndarray] = []

    def over(self, steps: Iterator[Step]) -> Iterator[Step]:
        system, state = self.system, self.system.body.virgin_state()
        for step, load in zip(steps, system.loading.factors, strict=True):
            yield step
            if system.is_factorised or system.loading.fixed.size <= MOST_UNKNOWNS:
                began, step = time.perf_counter(), step.to("cpu")
                sweep = system.elastic_factor.solve(system.residual(step.force.numpy().ravel(), load))
                improved = system.equation(state, load)(step.displacement.numpy().ravel() - sweep).step
                for record, source in ((self._predicted, step), (self._improved, improved)):
                    record.append(system.body.basis.cell_mean(mises(source.stress)).numpy())
                state, self.seconds = step.state, self.seconds + time.perf_counter() - began

    @property
    def value(self) -> float | None:
        return relative_error(np.array(self._predicted), np.array(self._improved)) if self._predicted else None
