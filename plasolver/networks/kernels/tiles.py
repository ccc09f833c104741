"""How the points of a batch lie in tiles, and how a kernel is run over them on torch's number of threads."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.networks.kernels.blocks import NARROW
from plasolver.networks.kernels.lanes import LANES, kernel
from plasolver.threads import run_in_parallel

Tiled = Float[Tensor, "tile channel lane"]
MIN_TILES_FOR_A_THREAD = 8
CACHE_LINE = 64


def can_tile(tensor: Tensor) -> bool:
    is_plain = tensor.dtype == torch.float32 and not tensor.requires_grad
    return tensor.is_cpu and is_plain and not torch.is_autocast_enabled("cpu")


class Tiles:
    """A tile holds points of one problem, its `owner`. Zeros fill the last tile of each."""

    def __init__(self, counts: Sequence[int]) -> None:
        ends = np.cumsum(counts)
        starts = [np.arange(end - count, end, LANES) for count, end in zip(counts, ends, strict=True)]
        self.starts = np.concatenate([*starts, ends[-1:]])
        self.owner = np.repeat(np.arange(len(counts)), [len(own) for own in starts])
        self.problems = len(counts)
        self._shared: dict[tuple[int, ...], Tensor] = {}

    def empty(self, *shape: int, kept: bool = True) -> Tensor:
        """An uninitialised array for each tile. Without `kept` it has no tiles, which tells a kernel not to fill it."""
        return torch.from_numpy(_aligned(len(self.owner) * kept, *shape, LANES))

    def shared(self, *shape: int) -> Tensor:
        """Like `empty`, but the buffer is reused between calls, which avoids page faults."""
        if shape not in self._shared:
            self._shared[shape] = self.empty(*shape)
        return self._shared[shape]

    def pack(self, values: Float[Tensor, "channel point"]) -> Tiled:
        tiled = self.empty(len(values))
        _pack(tiled.numpy(), arrays(values), self.starts)
        return tiled

    def unpack(self, tiled: Tiled) -> Float[Tensor, "channel point"]:
        values = tiled.new_empty(tiled.shape[1], self.starts[-1])
        _unpack(values.numpy(), arrays(tiled), self.starts)
        return values

    def run(
        self, function: Callable[..., None], *arguments: Any, scratch: Sequence[int], sums: Sequence[Sequence[int]] = ()
    ) -> list[Tensor]:
        """`function(first, last, *arguments, scratch, spare, sums)` over all tiles. Returns the sums.

        Each thread has its own: tiles with these numbers of rows, room for a transposed one, and zeros of these shapes.
        """
        count, given = len(self.owner), arrays(arguments)
        threads = max(1, min(torch.get_num_threads(), count // MIN_TILES_FOR_A_THREAD))
        calls: list[tuple[Any, ...]] = [
            (count * n // threads, count * (n + 1) // threads, *given, *_workspace(scratch, sums))
            for n in range(threads)
        ]
        run_in_parallel(function, calls)
        for call in calls[1:]:
            for whole, part in zip(calls[0][-1], call[-1], strict=True):
                whole += part
        return [torch.from_numpy(whole[..., : shape[-1]]) for whole, shape in zip(calls[0][-1], sums, strict=True)]


def arrays(value: Any) -> Any:
    """Tensors as contiguous arrays, within tuples too."""
    if isinstance(value, tuple):
        return tuple(map(arrays, value))
    return value.detach().contiguous().numpy() if isinstance(value, Tensor) else value


def _workspace(scratch: Sequence[int], sums: Sequence[Sequence[int]]) -> tuple[Any, ...]:
    zeros = tuple(_aligned(*shape[:-1], _padded(shape[-1])) for shape in sums)
    for array in zeros:
        array.fill(0)
    # An odd number of cache lines in a row spreads a column over the whole cache.
    spare = _aligned(LANES, _padded(max([0, *(shape[-1] for shape in sums)]), 32) + 16)
    return tuple(_aligned(rows, LANES) for rows in scratch), spare, zeros


def _padded(count: int, multiple: int = NARROW) -> int:
    return -(-count // multiple) * multiple


def _aligned(*shape: int) -> np.ndarray:
    """An array aligned to a cache line. NumPy, unlike torch, asks for huge pages, which means fewer page faults."""
    memory = np.empty(math.prod(shape) * 4 + CACHE_LINE, np.uint8)
    return np.ndarray(shape, np.float32, memory, -memory.ctypes.data % CACHE_LINE)


@kernel
def _pack(tiled: np.ndarray, values: np.ndarray, starts: np.ndarray) -> None:
    for tile in range(len(tiled)):
        for channel in range(len(values)):
            row, own = tiled[tile, channel], values[channel, starts[tile] : starts[tile + 1]]
            for lane in range(len(own)):
                row[lane] = own[lane]
            for lane in range(len(own), LANES):
                row[lane] = 0


@kernel
def _unpack(values: np.ndarray, tiled: np.ndarray, starts: np.ndarray) -> None:
    for tile in range(len(tiled)):
        for channel in range(len(values)):
            row, own = tiled[tile, channel], values[channel, starts[tile] : starts[tile + 1]]
            for lane in range(len(own)):
                own[lane] = row[lane]
