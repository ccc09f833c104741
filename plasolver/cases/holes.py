"""Star-shaped holes: a radius for each angle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from plasolver.cases.case import SampleKey
from plasolver.errors import InputError

Radius = Callable[[np.ndarray], np.ndarray]


class Hole(Protocol):
    def draw(self, key: SampleKey) -> Radius: ...


@dataclass(frozen=True)
class Circle:
    radius: float

    def draw(self, key: SampleKey) -> Radius:
        return lambda angle: np.full_like(angle, self.radius)


@dataclass(frozen=True)
class RandomHole:
    """r0 exp(sum of a_k cos(k angle + phase_k)) for k = 2..5, where a_k has the deviation `roughness` / k^1.2."""

    radius: tuple[float, float]
    roughness: float
    largest: float
    shared_by: int = 1

    def draw(self, key: SampleKey) -> Radius:
        generator = key.generator("hole", self.shared_by)
        for _ in range(1000):
            radius = self._candidate(generator)
            if radius(np.linspace(0, 2 * np.pi, 720)).max() <= self.largest:
                return radius
        raise InputError(f"case.hole: no hole stays within largest={self.largest}. Lower its radius or roughness.")

    def _candidate(self, generator: np.random.Generator) -> Radius:
        orders = np.arange(2, 6)
        mean, amplitudes = generator.uniform(*self.radius), generator.normal(0, self.roughness / orders**1.2)
        phases = generator.uniform(0, 2 * np.pi, len(orders))
        return lambda angle: mean * np.exp(np.cos(angle[..., None] * orders + phases) @ amplitudes)
