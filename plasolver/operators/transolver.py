"""Transolver (Wu et al., 2024): attention among a few tokens that are weighted means over the points."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from plasolver.errors import InputError
from plasolver.operators.cloud import Cloud
from plasolver.operators.precision import autocast

Points = Float[Tensor, "point width"]
Tokens = Float[Tensor, "problem head slice channel"]
LOWEST_TEMPERATURE = 0.05
EMPTY_SLICE = 1e-5


class PhysicsAttention(nn.Module):
    """Each head sorts the points softly into slices, lets the slices' means attend to one another, and spreads them back.

    Slicing is linear in the points' features, so the three projections around it can act on the tokens instead. That
    is cheaper when the heads together have few slices, and is the same function.
    """

    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        channels = width // heads
        self.heads, self.folded = heads, heads * slices <= width + slices
        self.to_place, self.to_value, self.to_out = (nn.Linear(width, width) for _ in range(3))
        self.to_slice = nn.Linear(channels, slices)
        self.query, self.key, self.value = (nn.Linear(channels, channels, bias=False) for _ in range(3))
        self.temperature = nn.Parameter(torch.full((heads, 1, 1), 0.5))

    def forward(self, x: Points, weights: Float[Tensor, " point"], counts: Sequence[int]) -> Points:
        return (self._folded if self.folded else self._plain)(x, weights, counts)

    def slicing(self) -> tuple[Float[Tensor, "head slice channel"], Float[Tensor, "head slice 1"]]:
        temperature = self.temperature.clamp(min=LOWEST_TEMPERATURE)
        return self.to_slice.weight / temperature, self.to_slice.bias[:, None] / temperature

    def attend(self, tokens: Tokens) -> Tokens:
        return functional.scaled_dot_product_attention(self.query(tokens), self.key(tokens), self.value(tokens))

    def _plain(self, x: Points, weights: Tensor, counts: Sequence[int]) -> Points:
        (matrix, bias), by_head = self.slicing(), (self.heads, -1)
        spread = []
        for part, weight in zip(x.split(counts), weights.split(counts), strict=True):
            places = self.to_place(part).unflatten(1, by_head).permute(1, 2, 0)
            shares = torch.baddbmm(bias, matrix, places).softmax(1)
            values = (
                functional.pad(self.to_value(part).unflatten(1, by_head), (0, 1), value=1.0) * weight[:, None, None]
            )
            sums = shares @ values.transpose(0, 1)
            tokens = self.attend((sums[..., :-1] / (sums[..., -1:] + EMPTY_SLICE))[None])[0]
            spread.append(self.to_out((tokens.mT @ shares).flatten(0, 1).T))
        return torch.cat(spread)

    def _folded(self, x: Points, weights: Tensor, counts: Sequence[int]) -> Points:
        (matrix, bias), by_head = self.slicing(), (self.heads, -1)
        bias = (bias + matrix @ self.to_place.bias.view(self.heads, -1, 1)).flatten(0, 1)
        matrix = (matrix @ self.to_place.weight.unflatten(0, by_head)).flatten(0, 1)
        shares, means = [], []
        for part, weight in zip(x.split(counts), weights.split(counts), strict=True):
            shares.append(torch.addmm(bias, matrix, part.T).unflatten(0, by_head).softmax(1).flatten(0, 1))
            weighted = shares[-1] * weight
            means.append(weighted @ part / (weighted.sum(1, keepdim=True) + EMPTY_SLICE))
        tokens = torch.stack(means).unflatten(1, by_head) @ self.to_value.weight.unflatten(0, by_head).mT
        tokens = self.attend(tokens + self.to_value.bias.view(self.heads, 1, -1))
        tokens = (tokens @ self.to_out.weight.T.unflatten(0, by_head)).flatten(1, 2) + self.to_out.bias / self.heads
        return torch.cat([share.T @ token for share, token in zip(shares, tokens, strict=True)])


class Block(nn.Module):
    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        self.attention_norm, self.attention = nn.LayerNorm(width), PhysicsAttention(width, heads, slices)
        self.mlp_norm, self.mlp = nn.LayerNorm(width), _mlp(width, width)

    def forward(self, x: Points, weights: Float[Tensor, " point"], counts: Sequence[int]) -> Points:
        x = x + self.attention(self.attention_norm(x), weights, counts)
        return x + self.mlp(self.mlp_norm(x))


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

    def forward(self, cloud: Cloud) -> Float[Tensor, "point output"]:
        x = self.embed(cloud.inputs) + self.offset
        for block in self.blocks:
            x = block(x, cloud.weights, cloud.counts)
        with autocast(x.device.type, False):  # rounding the output would spoil the strain
            return self.head(self.norm(x))


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * width), nn.GELU(), nn.Linear(2 * width, width))
