"""Muon (Jordan et al., 2024) for a network's hidden matrices, and Adam for its other weights.

`torch.optim.Muon` orthogonalises in bfloat16, which is many times slower on a processor without it, and takes one
matrix at a time. Here matrices of one shape are stacked, in float32.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

MOMENTUM = 0.95
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


def orthogonalise(matrices: Float[Tensor, "matrix row column"]) -> Float[Tensor, "matrix row column"]:
    """Five quintic Newton-Schulz steps, which bring every singular value that is not tiny close to one."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    a, b, c = NEWTON_SCHULZ
    x = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-20)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.Adam):
    """One learning rate serves both: an orthogonal update is scaled to the size that Adam's would have."""

    def __init__(self, matrices: Sequence[Tensor], others: Sequence[Tensor], lr: float, fused: bool = False) -> None:
        super().__init__([{"params": matrices}, {"params": others}], lr=lr, betas=(0.9, 0.99), eps=1e-12, fused=fused)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        by_shape = defaultdict(list)
        for matrix in self.param_groups[0]["params"]:
            by_shape[matrix.shape].append(matrix)
        for shape, matrices in by_shape.items():
            gradients = torch.stack([matrix.grad for matrix in matrices])
            state = self.state[matrices[0]]
            if not state:
                state.update(step=torch.zeros(()), momentum=torch.zeros_like(gradients))  # Adam's loader wants a step
            momentum = state["momentum"].lerp_(gradients, 1 - MOMENTUM)
            updates = orthogonalise(gradients.lerp_(momentum, MOMENTUM))
            for matrix, update in zip(matrices, updates, strict=True):
                matrix.add_(update, alpha=-0.2 * max(shape) ** 0.5 * self.param_groups[0]["lr"])
                matrix.grad = None  # so that Adam passes it by
        super().step()
        return loss
