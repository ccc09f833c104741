"""What every kind of operator does with its network."""

from collections.abc import Callable, Sequence
from typing import Protocol

from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.mechanics.tensors import Nodal
from plasolver.operators.batch import Batch, Progress

# Inputs by point, the points' weights, and the number of points of each problem; to outputs by point.
Network = Callable[[Tensor, Tensor, Sequence[int]], Tensor]


class Method(Protocol):
    """It holds no weights, so that data loaders can take it to their worker processes."""

    def widths(self, dim: int) -> tuple[int, int]:
        """The numbers of the network's inputs and outputs."""

    def prepare(self, problem: Problem) -> Batch:
        """Everything that is the same at every step."""

    def predict(self, network: Network | None, batch: Batch, progress: Progress) -> Nodal:
        """The displacement at the end of the next step. Without `network`, the baseline that it has to beat."""
