"""An estimate of an operator's error, from the residual of its own answer."""

from collections.abc import Iterator

import numpy as np

from plasolver.compiling import clock
from plasolver.errors import ConvergenceError
from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.mechanics.loading import Loading
from plasolver.mechanics.norms import mean_relative
from plasolver.solvers.convergence import ResidualTest
from plasolver.solvers.linear.cholesky import ROUGH
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.system import Iterate, Load, System, WorkCounts
from plasolver.tensors import Nodal, mises

# The estimate factorises the elastic stiffness. Past this size, that would outweigh an operator that does not.
MAX_UNKNOWNS = 500_000
MAX_STEP_LENGTH = 30
# The estimate over the true error, before it is divided by this: the middle of its spread on validation problems.
EFFECTIVITY = 0.8
# Where an iteration leaves more than this fraction of the residual's energy norm, it says little about the error.
SLOW_CONTRACTION = 0.7
# The step is then solved to this relative residual.
TOLERANCE = 1e-4


class ErrorEstimate:
    """Passes steps on, and follows them with a corrected trajectory that gets one more iteration at each step.

    The corrected trajectory keeps its own state, so its difference from the steps includes accumulated errors. Near
    collapse one iteration achieves nothing, so there the step is solved, as it is where the forces are extreme. If it
    has no equilibrium, the stream ends with `ConvergenceError`.
    """

    def __init__(self) -> None:
        self.seconds, self.was_skipped = 0.0, False
        self._norms: list[list[float]] = []

    def over(self, steps: Iterator[Step], system: System) -> Iterator[Step]:
        corrected, largest_force, solver = system.body.at_rest(), 0.0, QuasiNewton()
        offset, cell_mean = corrected.displacement, system.body.basis.cell_mean
        for step, load, is_extreme in zip(steps, system.loading.factors, _extremes(system.loading), strict=True):
            self.was_skipped = not system.is_factorised and system.loading.fixed.size > MAX_UNKNOWNS
            if not self.was_skipped and step.force.isfinite().all():
                began, test = clock(), ResidualTest(system, TOLERANCE, largest_force)
                guesses, state = [step.displacement + offset, step.displacement], corrected.state
                iterate, contraction = _iterated(system, guesses, state, load)
                if (is_extreme or contraction > SLOW_CONTRACTION) and not test.passes(iterate):
                    iterate = _solved(solver, system, state, load, iterate, test)
                corrected, largest_force = iterate.step, max(largest_force, iterate.force_norm)
                own, better = (cell_mean(mises(source.stress)) for source in (step, corrected))
                offset = corrected.displacement - step.displacement
                self._norms.append([float(v.norm()) for v in (own - better, better, offset, corrected.displacement)])
                self.seconds += clock() - began
            yield step

    @property
    def mises_error(self) -> float | None:
        return mean_relative(*np.transpose(self._norms)[:2]) / EFFECTIVITY if self._norms else None

    @property
    def displacement_error(self) -> float | None:
        """The largest error of any step, over the largest displacement."""
        errors, norms = np.transpose(self._norms)[2:] if self._norms else (None, None)
        return None if errors is None or norms is None else float(errors.max() / (norms.max() or 1))


def _extremes(loading: Loading) -> np.ndarray:
    """The steps that end a straight leg of the forces. They decide collapse, as the safe loads are a convex set."""
    increments = np.diff(loading.factors[:, loading.force.any((1, 2))], axis=0, prepend=0)
    lengths = np.linalg.norm(increments, axis=1)
    goes_on = (increments[:-1] * increments[1:]).sum(1) > (1 - 1e-6) * lengths[:-1] * lengths[1:]
    return (lengths > 0) & ~np.r_[goes_on, False]


def _iterated(system: System, guesses: list[Nodal], before: State, load: Load) -> tuple[Iterate, float]:
    """A modified Newton iteration from the better guess, with a secant line search; and the residual that it leaves."""
    equation = system.equation(before, load)
    start = min((equation(guess.numpy().ravel()) for guess in guesses), key=lambda iterate: iterate.residual_norm)
    direction = system.elastic_factor.solve(start.residual)
    slope, slope_after = start.residual @ direction, equation(start.displacement - direction).residual @ direction
    if not slope > 0:
        return start, 0.0
    iterate = equation(start.displacement - slope / max(slope - slope_after, slope / MAX_STEP_LENGTH) * direction)
    return iterate, float(np.sqrt(abs(iterate.residual @ system.elastic_factor.solve(iterate.residual, ROUGH)) / slope))


def _solved(
    solver: QuasiNewton, system: System, state: State, load: Load, guess: Iterate, test: ResidualTest
) -> Iterate:
    """The estimate's work is not counted as the operator's."""
    counted, system.work = system.work, WorkCounts()
    try:
        with np.errstate(all="ignore"):
            return solver(system, state, load, guess.displacement, test)
    except ConvergenceError:
        raise ConvergenceError("the finite element solver finds no equilibrium near the prediction") from None
    finally:
        system.work = counted
