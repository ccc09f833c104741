"""Layers on the fastest kernels that the processor has. The choice is by its kind, and never by timing."""

import math
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

# oneDNN picks its kernels by instruction set, where MKL holds back on processors that are not Intel's, and it can
# apply an activation while a tile is in registers. Its calls cost more, so small layers are left to torch.
HAS_ONEDNN = torch.backends.mkldnn.is_available() and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
FEWEST_PRODUCTS = 14_000_000
# Smaller shares would make denormal products, which are many times slower.
LOWEST_EXPONENT = -60


def _onednn(x: Tensor, weight: Tensor, bias: Tensor | None = None, gelu: bool = False) -> Tensor:
    return torch.ops.mkldnn._linear_pointwise(x, weight, bias, *(("gelu", [], "none") if gelu else ("none", [], "")))


class _OnednnLinear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        ctx.save_for_backward(x, weight)
        return _onednn(x, weight, bias)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        (x, weight), (gradient,) = ctx.saved_tensors, gradients
        return _onednn(gradient, weight.T) if ctx.needs_input_grad[0] else None, gradient.T @ x, gradient.sum(0)


def dense(layer: nn.Linear, x: Float[Tensor, "point input"], gelu: bool = False) -> Float[Tensor, "point output"]:
    is_plain = x.is_cpu and x.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    if not (HAS_ONEDNN and is_plain and x.is_contiguous() and len(x) * layer.weight.numel() >= FEWEST_PRODUCTS):
        result = layer(x)
    elif torch.is_grad_enabled():
        result = _OnednnLinear.apply(x, layer.weight, layer.bias)
    else:
        return _onednn(x, layer.weight, layer.bias, gelu)
    return functional.gelu(result) if gelu else result


def mlp(layers: nn.Sequential, x: Float[Tensor, "point input"]) -> Float[Tensor, "point output"]:
    """A linear layer, a GELU and a linear layer."""
    first, _, second = layers
    assert isinstance(first, nn.Linear) and isinstance(second, nn.Linear)
    return dense(second, dense(first, x, gelu=True))


class _Softmax(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, logits: Tensor) -> Tensor:
        ctx.mark_dirty(logits)
        logits.sub_(logits.amax(1, keepdim=True)).clamp_(min=LOWEST_EXPONENT).exp2_()
        ctx.save_for_backward(logits.mul_(logits.sum(1, keepdim=True).reciprocal_()))
        return logits

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        (shares,), (gradient,) = ctx.saved_tensors, gradients
        return torch._softmax_backward_data(gradient, shares, 1, shares.dtype).mul_(math.log(2))


def softmax2(logits: Float[Tensor, "head slice point"]) -> Float[Tensor, "head slice point"]:
    """The softmax over slices, in base two and in place, which on a CPU takes half the time of torch's own."""
    return (
        _Softmax.apply(logits)
        if logits.is_cpu and logits.dtype != torch.bfloat16
        else (math.log(2) * logits).softmax(1)
    )
