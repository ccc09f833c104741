"""Communication between the ranks of a job, other than the all-reduce of gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
from torch import distributed
from tqdm import tqdm

from plasolver.errors import ConvergenceError, InputError

T = TypeVar("T")
# A rank may wait here for as long as another needs for its finite element solves.
TIMEOUT = timedelta(days=30)


@dataclass(frozen=True)
class Ranks:
    """Uses a separate gloo group, which needs no GPU and has a long timeout. The default is a single rank."""

    rank: int = 0
    size: int = 1
    group: Any = None

    @classmethod
    def join(cls) -> "Ranks":
        if not (distributed.is_available() and distributed.is_initialized()):
            return cls()
        group = distributed.new_group(backend="gloo", timeout=TIMEOUT)
        return cls(distributed.get_rank(), distributed.get_world_size(), group)

    def gather(self, value: T) -> list[T]:
        values = [value] * self.size
        if self.size > 1:
            distributed.all_gather_object(values, value, self.group)
        return values

    def maximum(self, value: int) -> int:
        values = torch.tensor(value)
        if self.size > 1:
            distributed.all_reduce(values, distributed.ReduceOp.MAX, self.group)
        return int(values)

    def map(self, function: Callable[[int], T], count: int, title: str | None = None) -> list[T]:
        """`function` of 0, 1, ... `count` - 1, each computed by one rank. A failure on one rank is raised on all."""
        own: list[T] | Exception
        try:
            indices = range(self.rank, count, self.size)
            own = [
                function(index) for index in tqdm(indices, title, unit="problem", disable=not title or self.rank > 0)
            ]
        except (InputError, ConvergenceError) as error:
            own = error
        by_rank = []
        for results in self.gather(own):
            if isinstance(results, Exception):
                raise results
            by_rank.append(results)
        return [by_rank[index % self.size][index // self.size] for index in range(count)]
