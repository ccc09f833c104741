"""Linear maps with explicit adjoints, so that autograd stores no intermediate values for them."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

Map = Callable[[Tensor], Tensor]


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, argument: Tensor, function: Map, adjoint: Map) -> Tensor:
        ctx.adjoint = adjoint
        return function(argument)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return ctx.adjoint(gradients[0]), None, None


def with_adjoint(function: Map, adjoint: Map, argument: Tensor) -> Tensor:
    """`function(argument)`, whose backward pass is `adjoint`. For a nonlinear function, that of its derivative."""
    return _Linear.apply(argument, function, adjoint)
