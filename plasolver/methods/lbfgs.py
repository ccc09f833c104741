"""L-BFGS that keeps its memory from one minimisation to the next.

The potentials of consecutive steps have nearly the same curvature, which `torch.optim.LBFGS` would learn anew for
each. The two loops are written as triangular solves (Byrd, Nocedal and Schnabel, 1994), so a long memory is cheap.
"""

from collections.abc import Callable

import torch
from jaxtyping import Float
from torch import Tensor

Weights = Float[Tensor, " weight"]
Objective = Callable[[Weights], tuple[float, Weights]]
SUFFICIENT_DECREASE = 1e-4
MAX_TRIALS = 12


class LBFGS:
    """`order` lists the rows of `increments` and `changes` that are in use, the oldest first."""

    def __init__(self, size: int, memory: int) -> None:
        self.increments, self.changes = torch.zeros(2, memory, size)
        self.products = torch.zeros(memory, memory, dtype=torch.float64)
        self.order: list[int] = []
        self.scale = 1.0

    def minimise(self, objective: Objective, weights: Weights, max_iterations: int) -> tuple[Weights, int]:
        """The weights after `max_iterations` iterations, or once no step lowers the value; and the iterations taken."""
        value, gradient = objective(weights)
        for done in range(max_iterations):
            found = _backtrack(objective, weights, value, gradient, self._direction(gradient))
            if found is None and not self.order:
                return weights, done
            if found is None:
                self.order.clear()
                continue
            self._remember(found[0] - weights, found[2] - gradient)
            weights, value, gradient = found
        return weights, max_iterations

    def _direction(self, gradient: Weights) -> Weights:
        if not self.order:
            return -0.1 * gradient / gradient.norm().clamp(min=1e-30)
        order, alphas = torch.tensor(self.order), gradient.new_zeros(len(self.increments))
        upper = self.products[order][:, order].triu()
        first = torch.linalg.solve_triangular(upper, (self.increments @ gradient)[order, None].double(), upper=True)
        direction = self.scale * (gradient - alphas.index_put((order,), first[:, 0].float()) @ self.changes)
        right = upper.diagonal()[:, None] * first - (self.changes @ direction)[order, None]
        second = torch.linalg.solve_triangular(upper.T, right, upper=False)
        return -(direction + alphas.index_put((order,), second[:, 0].float()) @ self.increments)

    def _remember(self, increment: Weights, change: Weights) -> None:
        curvature = float(increment @ change)
        if curvature > 1e-6 * float(increment.norm() * change.norm()):
            row = self.order.pop(0) if len(self.order) == len(self.increments) else len(self.order)
            self.order.append(row)
            self.increments[row], self.changes[row] = increment / curvature**0.5, change / curvature**0.5
            self.products[:, row] = self.increments @ self.changes[row]
            self.scale = curvature / float(change @ change)


def _backtrack(
    objective: Objective, weights: Weights, value: float, gradient: Weights, direction: Weights
) -> tuple[Weights, float, Weights] | None:
    slope, length = float(gradient @ direction), 1.0
    for _ in range(MAX_TRIALS if slope < 0 else 0):
        trial = weights + length * direction
        reached, new_gradient = objective(trial)
        if reached < value + SUFFICIENT_DECREASE * length * slope:
            return trial, reached, new_gradient
        length *= 0.3
    return None
