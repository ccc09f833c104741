"""An estimate of an operator's Mises error, from the residual of its own answer."""

import time
from collections.abc import Iterator

import numpy as np

from plasolver.evaluation.errors import relative_error
from plasolver.materials.j2 import State
from plasolver.mechanics.solution import Step
from plasolver.solvers.system import Load, System
from plasolver.tensors import Nodal, mises

# The estimate factorises the elastic stiffness. Past this size, that would outweigh an operator that does not.
MAX_UNKNOWNS = 500_000
MAX_STEP_LENGTH = 30
# The shadow uncovers about this share of the error: the middle of its spread on validation problems.
UNCOVERED = 0.8


class ErrorEstimate:
    """Passes steps on, and shadows them with a trajectory that gets one more correction at each step.

    The shadow keeps its own state, so the difference in Mises stress also holds what earlier errors have left behind.
    """

    def __init__(self, system: System) -> None:
        self.system, self.seconds = system, 0.0
        self._predicted: list[np.ndarray] = []
        self._improved: list[np.ndarray] = []

    def over(self, steps: Iterator[Step]) -> Iterator[Step]:
        system, shadow = self.system, Step.at_rest(self.system.body)
        lead = shadow.displacement
        for step, load in zip(steps, system.loading.factors, strict=True):
            yield step
            if system.is_factorised or system.loading.fixed.size <= MAX_UNKNOWNS:
                began, step = time.perf_counter(), step.to("cpu")
                shadow = self._corrected([step.displacement + lead, step.displacement], shadow.state, load)
                for record, source in ((self._predicted, step), (self._improved, shadow)):
                    record.append(system.body.basis.cell_mean(mises(source.stress)).numpy())
                lead, self.seconds = shadow.displacement - step.displacement, self.seconds + time.perf_counter() - began

    @property
    def value(self) -> float | None:
        if not self._predicted:
            return None
        return relative_error(np.array(self._predicted), np.array(self._improved)) / UNCOVERED

    def _corrected(self, guesses: list[Nodal], before: State, load: Load) -> Step:
        """An elastic sweep from the better guess, stretched to the secant's minimum, since flow makes it fall short."""
        equation = self.system.equation(before, load)
        start = min((equation(guess.numpy().ravel()) for guess in guesses), key=lambda iterate: iterate.residual_norm)
        sweep = self.system.elastic_factor.solve(start.residual)
        slope, slope_after = start.residual @ sweep, equation(start.displacement - sweep).residual @ sweep
        stretch = slope / max(slope - slope_after, slope / MAX_STEP_LENGTH) if slope > 0 else 0
        return equation(start.displacement - stretch * sweep).step
