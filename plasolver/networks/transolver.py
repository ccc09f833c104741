"""Transolver (Wu et al., 2024): attention among a few tokens that are weighted means over the points.

Each module has a plain `forward`, and `tiled`, which is the same function in compiled passes for a CPU.
"""

import math
from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from plasolver.devices import autocast
from plasolver.errors import InputError
from plasolver.networks.kernels.attention import Attention
from plasolver.networks.kernels.perceptron import Head, Perceptron
from plasolver.networks.kernels.tiles import Tiled, Tiles, can_tile
from plasolver.networks.point_cloud import PointCloud

Points = Float[Tensor, "point width"]
Tokens = Float[Tensor, "problem head slice channel"]
MIN_TEMPERATURE = 0.05
EMPTY_SLICE = 1e-5


class PhysicsAttention(nn.Module):
    """Each head sorts the points softly into slices. The slices' means attend to one another, and are spread back."""

    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        channels, self.heads = width // heads, heads
        self.to_place, self.to_value, self.to_out = (nn.Linear(width, width) for _ in range(3))
        self.to_slice = nn.Linear(channels, slices)
        self.query, self.key, self.value = (nn.Linear(channels, channels, bias=False) for _ in range(3))
        self.temperature = nn.Parameter(torch.full((heads, 1, 1), 0.5))

    def forward(self, x: Points, weights: Float[Tensor, " point"], counts: Sequence[int]) -> Points:
        places, values = (
            projected.unflatten(1, (self.heads, -1)).transpose(0, 1)
            for projected in (self.to_place(x), functional.linear(x, self.to_value.weight))
        )
        logits = self.to_slice(places) / self.temperature.clamp(min=MIN_TEMPERATURE)
        shares = logits.softmax(2).split(list(counts), 1)
        weighted = (functional.pad(values, (0, 1), value=1.0) * weights[:, None]).split(list(counts), 1)
        sums = torch.stack([share.mT @ own for share, own in zip(shares, weighted, strict=True)])
        tokens = self.attend(sums[..., :-1], sums[..., -1])
        spread = torch.cat([share @ own for share, own in zip(shares, tokens, strict=True)], 1)
        return self.to_out(spread.transpose(0, 1).flatten(1))

    def attend(self, sums: Tokens, masses: Float[Tensor, "problem head slice"]) -> Tokens:
        tokens = sums / (masses[..., None] + EMPTY_SLICE) + self.to_value.bias.view(self.heads, 1, -1)
        return functional.scaled_dot_product_attention(self.query(tokens), self.key(tokens), self.value(tokens))

    def tiled(self, tiles: Tiles, x: Tiled, weights: Tiled, norm: nn.LayerNorm) -> Tiled:
        """`x + self(norm(x))`."""
        place, sharpness = self.to_place, math.log2(math.e) / self.temperature.clamp(min=MIN_TEMPERATURE)
        parameters = [
            *(norm.weight, norm.bias),
            *(torch.cat([place.weight, self.to_value.weight]), functional.pad(place.bias, (0, len(place.bias)))),
            *(self.to_slice.weight * sharpness, self.to_slice.bias * sharpness[:, 0]),
            *(self.to_out.weight, self.to_out.bias),
            *(self.to_value.bias, self.query.weight, self.key.weight, self.value.weight),
        ]
        return Attention.apply(tiles, torch.is_grad_enabled(), self.attend, weights, x, *parameters)


class Block(nn.Module):
    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        self.attention_norm, self.attention = nn.LayerNorm(width), PhysicsAttention(width, heads, slices)
        self.mlp_norm, self.mlp = nn.LayerNorm(width), _mlp(width, width)

    def forward(self, x: Points, weights: Float[Tensor, " point"], counts: Sequence[int]) -> Points:
        x = x + self.attention(self.attention_norm(x), weights, counts)
        return x + self.mlp(self.mlp_norm(x))

    def tiled(self, tiles: Tiles, x: Tiled, weights: Tiled) -> Tiled:
        x = self.attention.tiled(tiles, x, weights, self.attention_norm)
        return Perceptron.apply(tiles, torch.is_grad_enabled(), x, *self.mlp_norm.parameters(), *self.mlp.parameters())


class Transolver(nn.Module):
    """No problem of a batch sees another."""

    def __init__(self, inputs: int, outputs: int, layers: int, width: int, heads: int, slices: int) -> None:
        super().__init__()
        if min(layers, width, heads, slices) < 1 or width % heads:
            raise InputError(f"model: sizes must be positive, and width ({width}) a multiple of heads ({heads}).")
        self.embed, self.offset = _mlp(inputs, width), nn.Parameter(torch.rand(width) / width)
        self.blocks = nn.ModuleList(Block(width, heads, slices) for _ in range(layers))
        self.norm, self.head = nn.LayerNorm(width), nn.Linear(width, outputs)
        # Training starts from the operator without network.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        return self.tiled(cloud) if can_tile(cloud.inputs) and can_tile(cloud.weights) else self.plain(cloud)

    def plain(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        x = self.embed(cloud.inputs) + self.offset
        for block in self.blocks:
            x = block(x, cloud.weights, cloud.counts)
        with autocast(cloud.inputs.device.type, False):  # rounding the output would spoil the strain
            return self.head(self.norm(x))

    def tiled(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        tiles, no_norm, (*embed, bias) = Tiles(cloud.counts), [self.offset.new_empty(0)] * 2, self.embed.parameters()
        x, weights = tiles.pack(cloud.inputs.T), tiles.pack(cloud.weights[None])
        x = Perceptron.apply(tiles, torch.is_grad_enabled(), x, *no_norm, *embed, bias + self.offset)
        for block in self.blocks:
            assert isinstance(block, Block)
            x = block.tiled(tiles, x, weights)
        return Head.apply(tiles, x, *self.norm.parameters(), *self.head.parameters()).T


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * width), nn.GELU(), nn.Linear(2 * width, width))
