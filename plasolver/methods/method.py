"""What every method of `solve` offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.solvers.stepping import Restart
from plasolver.solvers.system import System


class Method(Protocol):
    """A method is built from its options, and then makes the steps of one problem. See `METHODS`.

    A method that can follow `substeps: auto` says so by an attribute `adapts`. It then yields one step for each row.
    """

    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        """Yield each step of the history. Raises `ConvergenceError` at a step that has no answer."""

    def assess(self, problem: Problem, residual: float) -> "Assessment":
        """What to say of the answer, given the largest relative residual of the steps."""


@runtime_checkable
class Resumable(Protocol):
    """A method that can go on from a saved step."""

    def steps_after(self, problem: Problem, system: System, restart: Restart) -> Iterator[Step]:
        """Yield the steps that follow `restart`."""


@dataclass(frozen=True)
class Assessment:
    """`seconds` were spent on assessing the answer, and do not count as the time of the solve.

    `reactions` are given by a method that has more accurate ones than the sums of the internal force.
    """

    warnings: list[str]
    estimated_error: float | None = None
    seconds: float = 0.0
    reactions: dict[int, np.ndarray] | None = None
