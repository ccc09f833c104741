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


def orthogonalise_all(stacks: Sequence[Tensor]) -> list[Tensor]:
    """A CPU takes one shape at a time. On other devices kernel launches dominate, so all shapes go in one batch."""
    return list(map(orthogonalise, stacks)) if stacks[0].is_cpu else orthogonalise_padded(stacks)


def orthogonalise_padded(stacks: Sequence[Tensor]) -> list[Tensor]:
    """Orthogonalise all stacks in one zero-padded batch. The padding stays zero and does not affect the result."""
    counts, rows, columns = zip(*((len(stack), *sorted(stack.shape[1:])) for stack in stacks), strict=True)
    padded = stacks[0].new_zeros(sum(counts), max(rows), max(columns))

    def parts(whole: Tensor) -> list[Tensor]:
        oriented = [
            part.mT if s.shape[1] > s.shape[2] else part for part, s in zip(whole.split(counts), stacks, strict=True)
        ]
        return [part[:, : s.shape[1], : s.shape[2]] for part, s in zip(oriented, stacks, strict=True)]

    for part, stack in zip(parts(padded), stacks, strict=True):
        part.copy_(stack)
    return parts(orthogonalise(padded))


class Muon(torch.optim.Adam):
    """Muon for `matrices` and Adam for `others`. Muon's update is scaled to Adam's size, so one rate serves both."""

    def __init__(self, matrices: Sequence[Tensor], others: Sequence[Tensor], lr: float, **options: Any) -> None:
        super().__init__([{"params": matrices}, {"params": others}], lr=lr, betas=(0.9, 0.99), eps=1e-12, **options)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        by_shape = defaultdict(list)
        for matrix in self.param_groups[0]["params"]:
            by_shape[matrix.shape].append(matrix)
        directions = [torch.stack([matrix.grad for matrix in matrices]) for matrices in by_shape.values()]
        states = [self.state[matrices[0]] for matrices in by_shape.values()]
        for state, gradients in zip(states, directions, strict=True):
            if not state:
                state.update(step=torch.zeros(()), momentum=torch.zeros_like(gradients))  # Adam's loader wants a step
        momenta = [state["momentum"] for state in states]
        torch._foreach_lerp_(momenta, directions, 1 - MOMENTUM)
        torch._foreach_lerp_(directions, momenta, MOMENTUM)
        for (shape, matrices), updates in zip(by_shape.items(), orthogonalise_all(directions), strict=True):
            rate = 0.2 * max(shape) ** 0.5 * self.param_groups[0]["lr"]
            torch._foreach_add_(matrices, updates.contiguous().unbind(), alpha=-rate)
            for matrix in matrices:
                matrix.grad = None  # so that Adam skips it
        super().step()
        return loss
