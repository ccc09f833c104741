"""Transolver as Wu et al. (2024) describe it, in plain eager torch: the baseline for speed and for tests."""

from typing import Any

import torch
from torch import Tensor, nn

from plasolver.networks.transolver import Transolver


class PublishedTransolver(nn.Module):
    """It shares the weights of `network`, and none of its code."""

    def __init__(self, network: Transolver) -> None:
        super().__init__()
        self.network = network

    def forward(self, inputs: Tensor) -> Tensor:
        network: Any = self.network
        x = _mlp(network.embed, inputs[None]) + network.offset
        for block in network.blocks:
            x = x + _attention(block.attention, block.attention_norm(x))
            x = x + _mlp(block.mlp, block.mlp_norm(x))
        return network.head(network.norm(x))[0]


def _linear(layer: Any, x: Tensor) -> Tensor:
    return nn.functional.linear(x, layer.weight, layer.bias)


def _mlp(layers: Any, x: Tensor) -> Tensor:
    return _linear(layers[2], nn.functional.gelu(_linear(layers[0], x)))


def _attention(layer: Any, x: Tensor) -> Tensor:
    batch, points, width = x.shape
    values, places = (
        _linear(projection, x).reshape(batch, points, layer.heads, -1).transpose(1, 2).contiguous()
        for projection in (layer.to_value, layer.to_place)
    )
    shares = torch.softmax(_linear(layer.to_slice, places) / layer.temperature, dim=-1)
    tokens = torch.einsum("bhnc,bhns->bhsc", values, shares) / (shares.sum(2)[..., None] + 1e-5)
    scores = _linear(layer.query, tokens) @ _linear(layer.key, tokens).mT / tokens.shape[-1] ** 0.5
    tokens = torch.softmax(scores, dim=-1) @ _linear(layer.value, tokens)
    spread = torch.einsum("bhsc,bhns->bhnc", tokens, shares)
    return _linear(layer.to_out, spread.transpose(1, 2).reshape(batch, points, width))
