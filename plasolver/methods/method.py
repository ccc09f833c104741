"""What every method of `solve` offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.solvers.system import System


class Method(Protocol):
    """A method is built from its options, and then makes the steps of one problem. See `METHODS`."""

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        """Yield each step of the history. Raises `ConvergenceError` at a step that has no answer."""

    def assess(self, problem: Problem, residual: float) -> "Assessment":
        """What to say of the answer, given the largest relative residual of the steps."""


@dataclass(frozen=True)
class Assessment:
    """`seconds` were spent on assessing the answer, and do not count as the time of the solve.

    `reactions` are given by a method that has more accurate ones than the sums of the internal force.
    """

    warnings: list[str]
    estimated_error: float | None = None
    seconds: float = 0.0
    reactions: dict[int, np.ndarray] | None = None
