"""Physics-Attention with its norm and residual connection: one pass to gather the slices, and one to spread them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor
from torch.autograd.function import once_differentiable

from plasolver.networks.kernels.lanes import kernel, load
from plasolver.networks.kernels.layers import normalise, normalise_backward, scale, softmax2, softmax2_backward
from plasolver.networks.kernels.products import Layer, add_moments, add_outer, affine, multiply, product
from plasolver.networks.kernels.tiles import Tiled, Tiles


class Attention(torch.autograd.Function):
    """`attend` turns the slices' weighted sums and weights into tokens. There are few slices, so torch does that.

    `parameters` are the weight and bias of: the norm; the projection to slice features and values, stacked; the slices'
    logits in base two, for each head; and the output. Those that `attend` takes follow. Unless it `learns`, it
    overwrites `x`.
    """

    @staticmethod
    def forward(
        ctx: Any,
        tiles: Tiles,
        learns: bool,
        attend: Callable[..., Tensor],
        weights: Tiled,
        x: Tiled,
        *parameters: Tensor,
    ) -> Tiled:
        norm, projection, slicer, output = (parameters[n : n + 2] for n in range(0, 8, 2))
        (heads, slices, channels), width = slicer[0].shape, x.shape[1]
        projected, spread = tiles.empty(2 * width, kept=learns), tiles.empty(width, kept=learns)
        slice_weights, out = (
            (tiles.empty(heads, slices), tiles.empty(width)) if learns else (tiles.shared(heads, slices), x)
        )
        sums = tiles.run(
            _gather,
            *(slice_weights, projected, x, weights, tiles.owner, norm, projection, slicer),
            scratch=[width, 2 * width, slices],
            sums=[(tiles.problems, heads, slices, channels), (tiles.problems, heads, slices)],
        )
        with torch.set_grad_enabled(learns):
            leaves = [part.detach().requires_grad_(learns) for part in (*sums, *parameters[8:])]
            tokens = attend(*leaves)
        tiles.run(_spread, out, spread, x, slice_weights, tiles.owner, tokens.mT, output, scratch=[width])
        ctx.tiles, ctx.leaves, ctx.tokens = tiles, leaves, tokens
        ctx.save_for_backward(weights, x, projected, slice_weights, spread, *parameters[:8])
        return out

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tiled) -> tuple[Tensor | None, ...]:
        tiles, tokens, (weights, x, projected, slice_weights, spread, *parameters) = (
            ctx.tiles,
            ctx.tokens,
            ctx.saved_tensors,
        )
        shapes, width = [parameter.shape for parameter in parameters], x.shape[1]
        out = tiles.empty(width)
        *d_output, d_tokens = tiles.run(
            _spread_backward,
            *(out, gradient, spread, slice_weights, tiles.owner, parameters[6].T),
            scratch=[],
            sums=[*shapes[6:], tokens.shape],
        )
        d_sums, d_totals, *d_inner = torch.autograd.grad(tokens, ctx.leaves, d_tokens, retain_graph=True)
        d_others = tiles.run(
            _gather_backward,
            out,
            (gradient, x, weights, projected, slice_weights, tiles.owner),
            (tokens, d_sums, d_sums.mT, d_totals),
            (tuple(parameters[:2]), parameters[2].T, parameters[4].mT),
            scratch=[width, 2 * width, slice_weights.shape[2]],
            sums=shapes[:6],
        )
        return None, None, None, None, out, *d_others, *d_output, *d_inner


@kernel
def _gather(
    start: int,
    stop: int,
    slice_weights: np.ndarray,
    projected: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray,
    owner: np.ndarray,
    norm: Layer,
    projection: Layer,
    slicer: Layer,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (normed, temporary, weighted), (heads, _, channels) = scratch, slicer[0].shape
    for tile in range(start, stop):
        both = projected[tile] if len(projected) else temporary
        normalise(normed, norm, x[tile])
        affine(both, projection, normed)
        for head in range(heads):
            membership, problem = slice_weights[tile, head], owner[tile]
            affine(membership, (slicer[0][head], slicer[1][head]), _part(both, head, channels))
            softmax2(membership)
            scale(weighted, membership, load(weights, tile))
            own = (sums[0][problem, head], sums[1][problem, head])
            add_moments(own, weighted, _part(both, heads + head, channels), spare)


@kernel
def _spread(
    start: int,
    stop: int,
    out: np.ndarray,
    spread: np.ndarray,
    x: np.ndarray,
    slice_weights: np.ndarray,
    owner: np.ndarray,
    tokens_transposed: np.ndarray,
    output: Layer,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    _, heads, channels, _ = tokens_transposed.shape
    for tile in range(start, stop):
        own = spread[tile] if len(spread) else scratch[0]
        for head in range(heads):
            multiply(_part(own, head, channels), tokens_transposed[owner[tile], head], slice_weights[tile, head])
        product(out[tile], output[0], own, output[1], x[tile])


@kernel
def _spread_backward(
    start: int,
    stop: int,
    d_spread: np.ndarray,
    gradient: np.ndarray,
    spread: np.ndarray,
    slice_weights: np.ndarray,
    owner: np.ndarray,
    output_transposed: np.ndarray,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    heads = slice_weights.shape[1]
    for tile in range(start, stop):
        multiply(d_spread[tile], output_transposed, gradient[tile])
        add_moments(sums[:2], gradient[tile], spread[tile], spare)
        for head in range(heads):
            own = _part(d_spread[tile], head, spread.shape[1] // heads)
            add_outer(sums[2][owner[tile], head], slice_weights[tile, head], own, spare)


@kernel
def _gather_backward(
    start: int,
    stop: int,
    out: np.ndarray,
    of_points: tuple,
    of_slices: tuple,
    parameters: tuple,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    """`out` comes in as the gradient of the spread tokens, and goes out as that of `x`."""
    gradient, x, weights, projected, slice_weights, owner = of_points
    tokens, d_sums, d_sums_transposed, d_totals = of_slices
    norm, projection_transposed, slicer_transposed = parameters
    (normed, d_both, d_membership), (heads, channels, _) = scratch, slicer_transposed.shape
    for tile in range(start, stop):
        both, problem = projected[tile], owner[tile]
        for head in range(heads):
            membership, d_value = slice_weights[tile, head], _part(d_both, heads + head, channels)
            multiply(d_value, d_sums_transposed[problem, head], membership)
            scale(d_value, d_value, load(weights, tile))
            affine(d_membership, (d_sums[problem, head], d_totals[problem, head]), _part(both, heads + head, channels))
            scale(d_membership, d_membership, load(weights, tile))
            product(d_membership, tokens[problem, head], _part(out[tile], head, channels), norm[0][:0], d_membership)
            softmax2_backward(d_membership, membership)
            add_moments((sums[4][head], sums[5][head]), d_membership, _part(both, head, channels), spare)
            multiply(_part(d_both, head, channels), slicer_transposed[head], d_membership)
        normalise(normed, norm, x[tile])
        add_moments(sums[2:4], d_both, normed, spare)
        multiply(normed, projection_transposed, d_both)
        normalise_backward(out[tile], sums[:2], norm, x[tile], normed, gradient[tile])


@njit(inline="always")
def _part(tile: np.ndarray, index: int, rows: int) -> np.ndarray:
    return tile[index * rows : (index + 1) * rows]
