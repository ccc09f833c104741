"""Transolver (Wu et al., 2024): attention among a few tokens that are weighted means over the points.

Each module has a `forward` in torch, which is the definition, and `tiled`, which is the same function in compiled
kernels for a CPU.
"""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from plasolver.devices import autocast
from plasolver.errors import InputError
from plasolver.networks.kernels.attention import Attention
from plasolver.networks.kernels.perceptron import Head, Perceptron
from plasolver.networks.kernels.tiles import Tiled, Tiles, can_tile
from plasolver.networks.padding import pad, unpad
from plasolver.networks.point_cloud import PointCloud
from plasolver.tensors import constant

# The points of a padded batch, one problem after another. Padding has zero volume.
Points = Float[Tensor, "problem*padded width"]
Volumes = Float[Tensor, "problem padded"]
Tokens = Float[Tensor, "head problem slice channel"]
MIN_TEMPERATURE = 0.05
EMPTY_SLICE = 1e-5


class FoldedWeights(NamedTuple):
    """The weights of one attention layer, in the form that needs the fewest operations.

    Attributes:
        projection: Gives the places and the values at once, with no bias.
        slice_weight: Gives each head's slice logits, divided by its temperature.
        slice_bias: The bias of those logits, which includes that of the places.
        attention: Gives the queries, keys and values of the tokens at once.
    """

    projection: Float[Tensor, "2*width width"]
    slice_weight: Float[Tensor, "head slice channel"]
    slice_bias: Float[Tensor, "head slice"]
    attention: Float[Tensor, "3*channel channel"]


class PhysicsAttention(nn.Module):
    """Each head sorts the points softly into slices. The slices' means attend to one another, and are spread back."""

    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        channels, self.heads = width // heads, heads
        self.to_place, self.to_value, self.to_out = (nn.Linear(width, width) for _ in range(3))
        self.to_slice = nn.Linear(channels, slices)
        self.query, self.key, self.value = (nn.Linear(channels, channels, bias=False) for _ in range(3))
        self.temperature = nn.Parameter(torch.full((heads, 1, 1), 0.5))

    def forward(self, x: Points, volumes: Volumes, folded: FoldedWeights) -> Points:
        projected = functional.linear(x, folded.projection).view(len(x), 2, self.heads, -1)
        places, values = (part.transpose(0, 1) for part in projected.unbind(1))
        logits = torch.baddbmm(folded.slice_bias[:, None], places, folded.slice_weight.mT)
        slice_weights = logits.softmax(2).unflatten(1, volumes.shape)
        volume = volumes.reshape(1, -1, 1).expand(self.heads, -1, 1)
        weighted = torch.cat([values * volume, volume], 2).unflatten(1, volumes.shape)
        sums, masses = (slice_weights.mT @ weighted).split([values.shape[2], 1], 3)
        tokens = _attend(sums, masses, self.to_value.bias, folded.attention)
        return self.to_out((slice_weights @ tokens).permute(1, 2, 0, 3).reshape(x.shape))

    def tiled(self, tiles: Tiles, x: Tiled, volumes: Tiled, folded: FoldedWeights, norm: nn.LayerNorm) -> Tiled:
        """`x + self(norm(x))`. The slice logits of `folded` are in base two."""

        def attend(sums: Tensor, masses: Tensor, *weights: Tensor) -> Tensor:
            sums, masses = (part.transpose(0, 1).contiguous() for part in (sums, masses[..., None]))
            return _attend(sums, masses, *weights).transpose(0, 1)

        no_bias = constant((0,) * len(folded.projection), x)
        parameters = [*_weights([norm]), folded.projection, no_bias, *folded[1:3], *_weights([self.to_out])]
        parameters += [self.to_value.bias, folded.attention]
        return Attention.apply(tiles, torch.is_grad_enabled(), attend, volumes, x, *parameters)


def _attend(sums: Tokens, masses: Float[Tensor, "head problem slice 1"], bias: Tensor, weight: Tensor) -> Tokens:
    """Attention among the slices' means, which are their weighted sums over their masses, plus the values' bias."""
    tokens = sums / (masses + EMPTY_SLICE) + bias.view(len(sums), 1, 1, -1)
    query, key, value = functional.linear(tokens, weight).chunk(3, 3)
    return functional.scaled_dot_product_attention(query, key, value)


class Block(nn.Module):
    def __init__(self, width: int, heads: int, slices: int) -> None:
        super().__init__()
        self.attention_norm, self.attention = nn.LayerNorm(width), PhysicsAttention(width, heads, slices)
        self.mlp_norm, self.mlp = nn.LayerNorm(width), _mlp(width, width)

    def forward(self, x: Points, volumes: Volumes, folded: FoldedWeights) -> Points:
        x = x + self.attention(self.attention_norm(x), volumes, folded)
        return x + self.mlp(self.mlp_norm(x))

    def tiled(self, tiles: Tiles, x: Tiled, volumes: Tiled, folded: FoldedWeights) -> Tiled:
        x = self.attention.tiled(tiles, x, volumes, folded, self.attention_norm)
        return Perceptron.apply(tiles, torch.is_grad_enabled(), x, *_weights([self.mlp_norm, *self.mlp]))


class Transolver(nn.Module):
    """No problem of a batch sees another."""

    def __init__(self, inputs: int, outputs: int, layers: int, width: int, heads: int, slices: int) -> None:
        super().__init__()
        if min(layers, width, heads, slices) < 1 or width % heads:
            raise InputError(f"model: sizes must be positive, and width ({width}) a multiple of heads ({heads}).")
        self.embed, self.offset = _mlp(inputs, width), nn.Parameter(torch.rand(width) / width)
        self.blocks: Any = nn.ModuleList(Block(width, heads, slices) for _ in range(layers))
        self.norm, self.head = nn.LayerNorm(width), nn.Linear(width, outputs)
        self._compiled: Callable[..., Tensor] | None = None
        # Training starts from the operator without network.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def compile_training(self) -> None:
        """Run every pass that needs a gradient through `torch.compile`. One graph serves meshes of any size."""
        self._compiled = torch.compile(Transolver.padded, dynamic=True, fullgraph=True)

    def forward(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        if self._compiled and torch.is_grad_enabled():
            try:
                return self.plain(cloud, self._compiled)
            except torch._dynamo.exc.BackendCompilerFailed as error:
                cause = str(error.inner_exception).strip().partition("\n")[0]
                raise InputError(f"compile: torch.compile does not work here ({cause}). Set compile=false.") from None
        return self.tiled(cloud) if can_tile(cloud.inputs) and can_tile(cloud.weights) else self.plain(cloud)

    def plain(self, cloud: PointCloud, run: Callable[..., Tensor] | None = None) -> Float[Tensor, "point output"]:
        inputs, volumes = pad(cloud.inputs.T, cloud.counts).flatten(1).T, pad(cloud.weights, cloud.counts)
        features = (run or Transolver.padded)(self, inputs.contiguous(), volumes)
        with autocast(inputs.device.type, False):  # rounding the output would spoil the strain
            return unpad(self.head(self.norm(features)).T.unflatten(1, volumes.shape), cloud.counts).T

    def padded(self, inputs: Float[Tensor, "problem*padded input"], volumes: Volumes) -> Points:
        """All layers but the last."""
        x = self.embed(inputs) + self.offset
        for block, folded in zip(self.blocks, self._fold(), strict=True):
            x = block(x, volumes, folded)
        return x

    def tiled(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        tiles, no_norm, (*embed, bias) = Tiles(cloud.counts), [self.offset.new_empty(0)] * 2, _weights(self.embed)
        x, volumes = tiles.pack(cloud.inputs.T), tiles.pack(cloud.weights[None])
        x = Perceptron.apply(tiles, torch.is_grad_enabled(), x, *no_norm, *embed, bias + self.offset)
        for block, folded in zip(self.blocks, self._fold(math.log2(math.e)), strict=True):
            x = block.tiled(tiles, x, volumes, folded)
        return Head.apply(tiles, x, *_weights([self.norm, self.head])).T

    def _fold(self, factor: float = 1.0) -> list[FoldedWeights]:
        """For all layers at once, so that the number of operations does not grow with theirs."""
        layers = [block.attention for block in self.blocks]

        def stacked(*names: str) -> Tensor:
            return torch.cat([attrgetter(name)(layer) for layer in layers for name in names]).unflatten(
                0, (len(layers), -1)
            )

        weight, sharpness = (
            stacked("to_slice.weight")[:, None],
            factor / stacked("temperature").clamp(min=MIN_TEMPERATURE),
        )
        place_bias = stacked("to_place.bias").view(*sharpness.shape[:3], -1)
        bias = stacked("to_slice.bias")[:, None] + (weight * place_bias).sum(3)
        projection = stacked("to_place.weight", "to_value.weight")
        attention = stacked("query.weight", "key.weight", "value.weight")
        parts = (projection, weight * sharpness, bias * sharpness.squeeze(3), attention)
        return [FoldedWeights(*own) for own in zip(*(part.unbind() for part in parts), strict=True)]


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * width), nn.GELU(), nn.Linear(2 * width, width))


def _weights(layers: Iterable[Any]) -> list[Tensor]:
    """The weight and bias of each layer that has them. `parameters()` would take ten times as long."""
    return [part for layer in layers if not isinstance(layer, nn.GELU) for part in (layer.weight, layer.bias)]
