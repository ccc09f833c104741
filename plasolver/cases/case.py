"""What every case offers, and how its problems are seeded."""

from dataclasses import dataclass
from typing import Protocol
from zlib import crc32

import numpy as np

from plasolver.mechanics.problem import Problem

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class SampleKey:
    """The name of one problem. Each ingredient of it has its own random stream, and no two splits share one."""

    seed: int
    split: str
    index: int

    def generator(self, ingredient: str, shared_by: int = 1) -> np.random.Generator:
        """The stream for `ingredient`, the same for `shared_by` consecutive problems."""
        entropy = [self.seed, SPLITS.index(self.split), self.index // shared_by, crc32(ingredient.encode())]
        return np.random.default_rng(entropy)


class Case(Protocol):
    """A family of problems. Its description names the data store, so make it a frozen dataclass of its settings."""

    @property
    def steps(self) -> int:
        """The number of steps of each trajectory."""

    def draw(self, draw: SampleKey) -> Problem: ...
