"""Sums of gradients over many small graphs, which leave every tensor's `grad` alone."""

from collections.abc import Sequence

import torch
from torch import Tensor


class Totals:
    """The gradient so far with respect to each of `leaves`, and to each tensor that `cut` returned."""

    def __init__(self, leaves: Sequence[Tensor]) -> None:
        self._leaves, self._cuts = list(leaves), list[tuple[Tensor, Tensor]]()
        self._sums: dict[Tensor, Tensor] = {}

    def cut(self, tensor: Tensor) -> Tensor:
        """A leaf to use in place of `tensor`. Its own graph is then passed only once, by `finish`."""
        if not tensor.requires_grad:
            return tensor
        self._cuts.append((tensor, leaf := tensor.detach().requires_grad_()))
        return leaf

    def add(self, leaf: Tensor, gradient: Tensor) -> None:
        self._sums[leaf] = self._sums[leaf] + gradient if leaf in self._sums else gradient

    def pull_back(self, pairs: Sequence[tuple[Tensor, Tensor]], inputs: Sequence[Tensor] = ()) -> list[Tensor]:
        """Backpropagate pairs of an output and its gradient. Returns the gradients of `inputs`, and sums the others."""
        leaves = [*self._leaves, *(leaf for _, leaf in self._cuts)]
        found = gradients_of(pairs, [*inputs, *leaves])
        for leaf, gradient in zip(leaves, found[len(inputs) :], strict=True):
            if gradient is not None:
                self.add(leaf, gradient)
        return [torch.zeros_like(leaf) if own is None else own for leaf, own in zip(inputs, found, strict=False)]

    def finish(self, pairs: Sequence[tuple[Tensor, Tensor]]) -> list[Tensor]:
        """The gradients of `leaves`, after one more `pull_back`."""
        self.pull_back([*pairs, *((tensor, self._sums[leaf]) for tensor, leaf in self._cuts if leaf in self._sums)])
        return [self._sums[leaf] if leaf in self._sums else torch.zeros_like(leaf) for leaf in self._leaves]


def gradients_of(pairs: Sequence[tuple[Tensor, Tensor]], inputs: Sequence[Tensor]) -> Sequence[Tensor | None]:
    """The graph is retained, since part of it may be a user's, or be needed again."""
    if not (pairs := [(output, gradient) for output, gradient in pairs if output.requires_grad]):
        return [None] * len(inputs)
    # Handing the gradients to autograd would make torch import SymPy, which takes longer than a large solve.
    total = torch.stack([output.ravel() @ gradient.ravel() for output, gradient in pairs]).sum()
    return torch.autograd.grad(total, inputs, retain_graph=True, allow_unused=True)
