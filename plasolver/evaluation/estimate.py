"""An estimate of an operator's Mises error, from the residual of its own answer."""

import time
from collections.abc import Iterator

import numpy as np

from plasolver.evaluation.errors import relative_error
from plasolver.mechanics.plasticity import State
from plasolver.mechanics.solution import Step
from plasolver.mechanics.tensors import mises
from plasolver.solvers.system import Load, System

# The estimate factorises the elastic stiffness. Past this size, that would outweigh an operator that does not.
MOST_UNKNOWNS = 500_000
LONGEST_STRETCH = 30
# One correction uncovers about this share of the error: the middle of its spread on validation problems.
UNCOVERED = 0.6


class ErrorEstimate:
    """Passes steps on. Each is given one more correction, and the change in its Mises stress stands for its error."""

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
                for record, source in ((self._predicted, step), (self._improved, self._corrected(step, state, load))):
                    record.append(system.body.basis.cell_mean(mises(source.stress)).numpy())
                state, self.seconds = step.state, self.seconds + time.perf_counter() - began

    @property
    def value(self) -> float | None:
        if not self._predicted:
            return None
        return relative_error(np.array(self._predicted), np.array(self._improved)) / UNCOVERED

    def _corrected(self, step: Step, before: State, load: Load) -> Step:
        """An elastic sweep, stretched to the secant's minimum of the potential, since flow makes it fall short."""
        equation, displacement = self.system.equation(before, load), step.displacement.numpy().ravel()
        residual = self.system.residual(step.force.numpy().ravel(), load)
        sweep = self.system.elastic_factor.solve(residual)
        slope, slope_after = residual @ sweep, equation(displacement - sweep).residual @ sweep
        stretch = slope / max(slope - slope_after, slope / LONGEST_STRETCH) if slope > 0 else 0
        return equation(displacement - stretch * sweep).step
