"""The interface of a case, and the seeding of its problems."""

from dataclasses import dataclass
from typing import Protocol
from zlib import crc32

import numpy as np

from plasolver.mechanics.problem import Problem

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class SampleKey:
    """Identifies one problem. Each ingredient (hole, path, ...) has its own random stream, distinct for each split."""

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

    def draw(self, key: SampleKey) -> Problem: ...
