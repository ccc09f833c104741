"""The method `operator`: the model's rollout as it is, with an estimate of its error."""

from collections.abc import Iterable, Iterator

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.methods.estimate import ErrorEstimate
from plasolver.methods.method import Assessment
from plasolver.operators.operator import Operator
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.system import System

LARGE_ERROR = 0.05


class OperatorAlone:
    def __init__(self, model: Operator, estimate: bool = True) -> None:
        self.model, self.estimate = model, ErrorEstimate() if estimate else None
        self._rollout: Iterable[Step] = ()

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        self._rollout = self.model.rollout(self.model.prepare(problem, system))
        return self.estimate.over(iter(self._rollout), system) if self.estimate else iter(self._rollout)

    def assess(self, problem: Problem, residual: float) -> Assessment:
        warnings = self.model.warnings(problem)
        reactions = self._rollout.reactions if isinstance(self._rollout, Trajectory) else None
        if not self.estimate:
            return Assessment(warnings, reactions=reactions)
        error, motion = self.estimate.mises_error, self.estimate.displacement_error
        if error is None or motion is None:
            if self.estimate.was_skipped:
                warnings.append("there is no error estimate for a problem this large. Check it with the method warm.")
        elif error > LARGE_ERROR:
            warnings.append(f"the estimated Mises error is large, {error:.1%}. Use the method warm or fem.")
        elif motion > LARGE_ERROR:  # near collapse the yield condition keeps the stress right, and nothing else
            warnings.append(
                f"the estimated error of the displacement is large, {motion:.1%}, though that of the Mises stress is "
                f"{error:.1%}. The load may be near collapse. Use the method warm or fem."
            )
            error = motion
        return Assessment(warnings, error, self.estimate.seconds, reactions)
