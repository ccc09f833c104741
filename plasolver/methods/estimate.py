"""An estimate of an operator's Mises error, from the residual of its own answer."""

import time
from collections.abc import Iterator

import numpy as np

from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.mechanics.norms import mean_relative
from plasolver.solvers.system import Load, System
from plasolver.tensors import Nodal, mises

# The estimate factorises the elastic stiffness. Past this size, that would outweigh an operator that does not.
MAX_UNKNOWNS = 500_000
MAX_STEP_LENGTH = 30
# The estimate over the true error, before it is divided by this: the middle of its spread on validation problems.
EFFECTIVITY = 0.8


class ErrorEstimate:
    """Passes steps on, and follows them with a corrected trajectory that gets one more iteration at each step.

    The corrected trajectory keeps its own state, so the difference in Mises stress includes accumulated errors.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._norms: list[tuple[float, float]] = []

    def over(self, steps: Iterator[Step], system: System) -> Iterator[Step]:
        corrected = system.body.at_rest()
        offset = corrected.displacement
        for step, load in zip(steps, system.loading.factors, strict=True):
            yield step
            if system.is_factorised or system.loading.fixed.size <= MAX_UNKNOWNS:
                began = time.perf_counter()
                corrected = _corrected(system, [step.displacement + offset, step.displacement], corrected.state, load)
                own, better = (system.body.basis.cell_mean(mises(source.stress)) for source in (step, corrected))
                self._norms.append((float((own - better).norm()), float(better.norm())))
                offset = corrected.displacement - step.displacement
                self.seconds += time.perf_counter() - began

    @property
    def value(self) -> float | None:
        return mean_relative(*np.transpose(self._norms)) / EFFECTIVITY if self._norms else None


def _corrected(system: System, guesses: list[Nodal], before: State, load: Load) -> Step:
    """A modified Newton iteration from the better guess, with a secant line search."""
    equation = system.equation(before, load)
    start = min((equation(guess.numpy().ravel()) for guess in guesses), key=lambda iterate: iterate.residual_norm)
    direction = system.elastic_factor.solve(start.residual)
    slope, slope_after = start.residual @ direction, equation(start.displacement - direction).residual @ direction
    length = slope / max(slope - slope_after, slope / MAX_STEP_LENGTH) if slope > 0 else 0
    return equation(start.displacement - length * direction).step
