"""The method `operator`: the model's rollout as it is, with an estimate of its error."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.methods.estimate import ErrorEstimate
from plasolver.methods.method import Assessment
from plasolver.operators.operator import Operator
from plasolver.solvers.system import System

LARGE_ERROR = 0.05


@dataclass(frozen=True)
class OperatorAlone:
    model: Operator
    estimate: ErrorEstimate = field(default_factory=ErrorEstimate, init=False)

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        return self.estimate.over(self.model.rollout(self.model.prepare(problem, system)), system)

    def assess(self, problem: Problem, residual: float) -> Assessment:
        warnings, error = self.model.warnings(problem), self.estimate.value
        if error is None:
            warnings.append(
                "there is no error estimate for a problem this large. Check the answer with the method warm."
            )
        elif error > LARGE_ERROR:
            warnings.append(f"the estimated Mises error is large, {error:.1%}. Use the method warm or fem.")
        return Assessment(warnings, error, self.estimate.seconds)
