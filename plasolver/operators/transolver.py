"""Transolver (Wu et al., 2024): attention among a few tokens that are weighted means over the points."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from plasolver.errors import InputError
from plasolver.operators.cloud import Cloud
from plasolver.operators.dense import dense, mlp, softmax2
from plasolver.operators.precision import autocast

Points = Float[Tensor, "point width"]
Shares = Float[Tensor, "head slice point"]
Tokens = Float[Tensor, "problem head slice channel"]
LOWEST_TEMPERATURE = 0.05
EMPTY_SLICE = 1e-5
# On a CPU the points go through in chunks whose widest activation has this many entries, and so stays in cache.
CHUNK_ENTRIES = 2**19
# Beyond this many chunks, the shares are computed twice, since keeping them would take most of the memory.
MOST_KEPT_CHUNKS = 64


class PhysicsAttention(nn.Module):
    """Each head sorts the points softly into slices. The slices' means attend to one another, and are spread back.

    Slicing is linear in the points' features, so the three projections around it can be `folded` to act on the tokens.
    That is the same function, and cheaper when the heads together have few slices.
    """

    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        channels = width // heads
        self.heads, self.folded = heads, heads * slices <= width + slices
        self.to_place, self.to_value, self.to_out = (nn.Linear(width, width) for _ in range(3))
        self.to_slice = nn.Linear(channels, slices)
        self.query, self.key, self.value = (nn.Linear(channels, channels, bias=False) for _ in range(3))
        self.temperature = nn.Parameter(torch.full((heads, 1, 1), 0.5))

    def slicer(self) -> Callable[[Points], Shares]:
        temperature, by_head = math.log(2) * self.temperature.clamp(min=LOWEST_TEMPERATURE), (self.heads, -1)
        matrix, bias = self.to_slice.weight / temperature, self.to_slice.bias[:, None] / temperature
        if not self.folded:
            return lambda x: softmax2((matrix @ dense(self.to_place, x).T.unflatten(0, by_head)).add_(bias))
        bias = (bias + matrix @ self.to_place.bias.view(self.heads, -1, 1)).flatten(0, 1)
        whole = (matrix @ self.to_place.weight.unflatten(0, by_head)).flatten(0, 1)
        return lambda x: torch.addmm(math.log(2) * bias, whole, x.T, alpha=math.log(2)).unflatten(0, by_head).softmax(1)

    def gather(self, x: Points, shares: Shares, weights: Float[Tensor, " point"]) -> Float[Tensor, "head slice sum"]:
        """Each slice's weighted sum over these points, and in the last column the sum of the weights."""
        if self.folded:
            weighted = shares * weights
            return torch.cat([weighted @ x, weighted.sum(2, keepdim=True)], 2)
        values = (self.to_value.weight @ x.T).unflatten(0, (self.heads, -1))
        return (functional.pad(values, (0, 0, 0, 1), value=1.0) * weights @ shares.mT).mT

    def attend(self, sums: Float[Tensor, "problem head slice sum"]) -> Tokens:
        tokens, by_head = sums[..., :-1] / (sums[..., -1:] + EMPTY_SLICE), (self.heads, -1)
        if self.folded:
            tokens = tokens @ self.to_value.weight.unflatten(0, by_head).mT
        tokens = tokens + self.to_value.bias.view(self.heads, 1, -1)
        tokens = functional.scaled_dot_product_attention(self.query(tokens), self.key(tokens), self.value(tokens))
        return (
            tokens @ self.to_out.weight.T.unflatten(0, by_head) + self.to_out.bias / self.heads
            if self.folded
            else tokens
        )

    def spread(self, tokens: Float[Tensor, "head slice channel"], shares: Shares) -> Points:
        if self.folded:
            return shares.flatten(0, 1).T @ tokens.flatten(0, 1)
        return self.to_out((tokens.mT @ shares).flatten(0, 1).T)


class Block(nn.Module):
    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        self.attention_norm, self.attention = nn.LayerNorm(width), PhysicsAttention(width, heads, slices)
        self.mlp_norm, self.mlp = nn.LayerNorm(width), _mlp(width, width)

    def forward(self, chunks: Sequence[Points], weights: Sequence[Tensor], problems: Sequence[range]) -> list[Points]:
        """`problems` lists the chunks of each problem."""
        slicer, shares, sums = self.attention.slicer(), [], []
        keep = torch.is_grad_enabled() or len(chunks) <= MOST_KEPT_CHUNKS
        for chunk, weight in zip(chunks, weights, strict=True):
            x = self.attention_norm(chunk)
            share = slicer(x)
            sums.append(self.attention.gather(x, share, weight))
            shares += [share] * keep
        tokens = self.attention.attend(torch.stack([torch.stack([sums[i] for i in own]).sum(0) for own in problems]))
        mixed = []
        for own, own_tokens in zip(problems, tokens, strict=True):
            for index in own:
                share = shares.pop(0) if keep else slicer(self.attention_norm(chunks[index]))
                x = chunks[index] + self.attention.spread(own_tokens, share)
                mixed.append(x + mlp(self.mlp, self.mlp_norm(x)))
        return mixed


class Transolver(nn.Module):
    """No problem of a batch sees another."""

    def __init__(self, inputs: int, outputs: int, layers: int, width: int, heads: int, slices: int) -> None:
        super().__init__()
        if min(layers, width, heads, slices) < 1 or width % heads:
            raise InputError(f"model: sizes must be positive, and width ({width}) a multiple of heads ({heads}).")
        self.embed, self.offset = _mlp(inputs, width), nn.Parameter(torch.rand(width) / width)
        self.blocks = nn.ModuleList(Block(width, heads, slices) for _ in range(layers))
        self.norm, self.head = nn.LayerNorm(width), nn.Linear(width, outputs)
        self.chunk = max(256, CHUNK_ENTRIES // max(2 * width, heads * slices))
        # Training starts from the operator without network.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, cloud: Cloud) -> Float[Tensor, "point output"]:
        pieces = [-(-count // self.chunk) if cloud.inputs.is_cpu else 1 for count in cloud.counts]
        sizes = [(count + i) // n for count, n in zip(cloud.counts, pieces, strict=True) for i in range(n)]
        problems = [range(*ends) for ends in pairwise(accumulate(pieces, initial=0))]
        chunks, weights = (
            [mlp(self.embed, x) + self.offset for x in cloud.inputs.split(sizes)],
            cloud.weights.split(sizes),
        )
        for block in self.blocks:
            chunks = block(chunks, weights, problems)
        with autocast(cloud.inputs.device.type, False):  # rounding the output would spoil the strain
            return torch.cat([dense(self.head, self.norm(x)) for x in chunks])


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * width), nn.GELU(), nn.Linear(2 * width, width))
