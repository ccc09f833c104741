"""Other ways to make the network of `network` fast. `torch.compile` needs a C++ compiler, and some minutes."""

import copy
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks.measure import fastest, show, timed
from benchmarks.network import paper_network, quiet
from benchmarks.published import PublishedTransolver


def run() -> None:
    network, cloud = paper_network("cpu")
    plain, compiled = partial(network.plain, cloud), copy.deepcopy(network)
    compiled.compile_training()
    ways: dict[str, Callable[[], Tensor]] = {
        "published": partial(PublishedTransolver(network), cloud.inputs),
        "tiled": partial(network.tiled, cloud),
        "plain": plain,
        "plain, bfloat16": torch.autocast("cpu", torch.bfloat16)(plain),
        "plain, compile=true": partial(compiled.plain, cloud, compiled._compiled),
    }
    both = {name: partial(_differentiate, way) for name, way in ways.items()}
    first = {name: timed(quiet(way))[0] + timed(both[name])[0] for name, way in ways.items()}
    forward, backward = fastest({name: quiet(way) for name, way in ways.items()}, 5), fastest(both, 3)
    with torch.no_grad():
        exact = ways["published"]()
        deviation = {name: float((way() - exact).norm() / exact.norm()) for name, way in ways.items()}
    show(
        ["", "forward, s", "with backward, s", "deviation", "first calls, s"],
        [[name, forward[name], backward[name], deviation[name], first[name]] for name in ways],
    )


def _differentiate(way: Callable[[], Tensor]) -> None:
    way().sum().backward()
