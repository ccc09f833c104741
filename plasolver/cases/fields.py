"""Random material fields."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError

WAVES = 256


def gaussian_field(points: Float[np.ndarray, "node dim"], generator: np.random.Generator) -> Float[np.ndarray, " node"]:
    """A field of unit variance and covariance exp(-d^2 / 2), as a sum of random waves.

    It is a function of position, so every mesh samples the same field.
    """
    waves = generator.normal(size=(points.shape[1], WAVES)).astype(np.float32)
    phases = generator.uniform(0, 2 * np.pi, WAVES).astype(np.float32)
    amplitudes = generator.rayleigh(size=WAVES) / np.sqrt(WAVES)
    chunks = np.array_split(points.astype(np.float32), len(points) // 4096 + 1)
    return np.concatenate([np.cos(chunk @ waves + phases) @ amplitudes for chunk in chunks])


@dataclass(frozen=True)
class RandomField:
    """low + (high - low) (1 + tanh(0.7 z)) / 2 at the nodes, for a Gaussian field z."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise InputError(f"a range is [low, high], not [{self.low}, {self.high}].")

    def draw(self, points: Float[np.ndarray, "node dim"], generator: np.random.Generator) -> Float[np.ndarray, " node"]:
        return self.low + (self.high - self.low) * (1 + np.tanh(0.7 * gaussian_field(points, generator))) / 2
