"""The layers that act on each point alone: a perceptron with one hidden layer, and the network's head."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from plasolver.networks.kernels.lanes import kernel
from plasolver.networks.kernels.layers import gelu, gelu_backward, normalise, normalise_backward
from plasolver.networks.kernels.products import Layer, add_moments, affine, multiply, product
from plasolver.networks.kernels.tiles import Tiled, Tiles


class Perceptron(torch.autograd.Function):
    """`x + second(gelu(first(norm(x))))`. With an empty norm it is `second(gelu(first(x)))`, and `x` gets no gradient.

    `parameters` are the weight and bias of the norm, the first layer and the second. Unless it `learns`, it may
    overwrite `x`.
    """

    @staticmethod
    def forward(ctx: Any, tiles: Tiles, learns: bool, x: Tiled, *parameters: Tensor) -> Tiled:
        norm, first, second = parameters[:2], parameters[2:4], parameters[4:]
        hidden = tiles.empty(len(first[0]), kept=learns)
        out = tiles.empty(len(second[0])) if learns or not len(norm[0]) else x
        tiles.run(_forward, out, hidden, x, norm, first, second, scratch=first[0].shape)
        ctx.tiles = tiles
        ctx.save_for_backward(x, hidden, *parameters)
        return out

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tiled) -> tuple[Tensor | None, ...]:
        x, hidden, *parameters = ctx.saved_tensors
        norm, first, second = tuple(parameters[:2]), parameters[2], parameters[4]
        out = ctx.tiles.empty(x.shape[1], kept=len(norm[0]) > 0)
        arguments = (out, gradient, hidden, x, norm, first.T, second.T)
        sums = ctx.tiles.run(_backward, *arguments, scratch=2 * first.shape, sums=[p.shape for p in parameters])
        return None, None, out if len(out) else None, *sums


@kernel
def _forward(
    start: int,
    stop: int,
    out: np.ndarray,
    hidden: np.ndarray,
    x: np.ndarray,
    norm: Layer,
    first: Layer,
    second: Layer,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (active, normed), is_residual = scratch, len(norm[0]) > 0
    for tile in range(start, stop):
        if is_residual:
            normalise(normed, norm, x[tile])
        own = hidden[tile] if len(hidden) else active
        affine(own, first, normed if is_residual else x[tile])
        gelu(active, own)
        product(out[tile], second[0], active, second[1], x[tile] if is_residual else active[:0])


@kernel
def _backward(
    start: int,
    stop: int,
    out: np.ndarray,
    gradient: np.ndarray,
    hidden: np.ndarray,
    x: np.ndarray,
    norm: Layer,
    first_transposed: np.ndarray,
    second_transposed: np.ndarray,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (active, normed, d_hidden, d_normed), is_residual = scratch, len(norm[0]) > 0
    for tile in range(start, stop):
        multiply(d_hidden, second_transposed, gradient[tile])
        gelu_backward(d_hidden, active, hidden[tile])
        add_moments(sums[4:], gradient[tile], active, spare)
        if is_residual:
            normalise(normed, norm, x[tile])
            multiply(d_normed, first_transposed, d_hidden)
            normalise_backward(out[tile], sums[:2], norm, x[tile], d_normed, gradient[tile])
        add_moments(sums[2:4], d_hidden, normed if is_residual else x[tile], spare)


class Head(torch.autograd.Function):
    """`layer(norm(x))`. `parameters` are the weight and bias of the norm and of the layer."""

    @staticmethod
    def forward(ctx: Any, tiles: Tiles, x: Tiled, *parameters: Tensor) -> Tensor:
        out = tiles.empty(len(parameters[2]))
        tiles.run(_head_forward, out, x, parameters[:2], parameters[2:], scratch=[x.shape[1]])
        ctx.tiles = tiles
        ctx.save_for_backward(x, *parameters)
        return tiles.unpack(out)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        tiles, (x, *parameters) = ctx.tiles, ctx.saved_tensors
        out = tiles.empty(x.shape[1])
        arguments = (out, tiles.pack(gradient), x, tuple(parameters[:2]), parameters[2].T)
        sums = tiles.run(_head_backward, *arguments, scratch=[x.shape[1]], sums=[p.shape for p in parameters])
        return None, out, *sums


@kernel
def _head_forward(
    start: int,
    stop: int,
    out: np.ndarray,
    x: np.ndarray,
    norm: Layer,
    layer: Layer,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    for tile in range(start, stop):
        normalise(scratch[0], norm, x[tile])
        affine(out[tile], layer, scratch[0])


@kernel
def _head_backward(
    start: int,
    stop: int,
    out: np.ndarray,
    gradient: np.ndarray,
    x: np.ndarray,
    norm: Layer,
    transposed: np.ndarray,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (normed,) = scratch
    for tile in range(start, stop):
        normalise(normed, norm, x[tile])
        add_moments(sums[2:], gradient[tile], normed, spare)
        multiply(normed, transposed, gradient[tile])
        normalise_backward(out[tile], sums[:2], norm, x[tile], normed, normed[:0])
