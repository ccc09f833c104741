"""Load paths: the values of the loads at each step, starting one step after the origin."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from jaxtyping import Float

from plasolver.cases.case import SampleKey
from plasolver.cases.outlines import OUTLINES
from plasolver.errors import InputError

Loads = Float[np.ndarray, "step load"]


class Path(Protocol):
    """Its shape does not depend on `steps`, so the same path can be divided into steps of any size."""

    @property
    def steps(self) -> int: ...

    def draw(self, key: SampleKey) -> Loads: ...


def along_legs(waypoints: Float[np.ndarray, "leg load"], steps: int) -> Loads:
    """From the origin through `waypoints` in straight legs. The steps are divided evenly among the legs."""
    if steps < len(waypoints):
        raise InputError(f"case: its path has {len(waypoints)} legs, so `steps` must be at least that, not {steps}.")
    ends = np.round(np.linspace(0, steps, len(waypoints) + 1))
    return np.column_stack([np.interp(np.arange(1, steps + 1), ends, np.r_[0, column]) for column in waypoints.T])


@dataclass(frozen=True)
class NonProportional:
    """To a random end point, by way of three fractions of it that are each moved by noise."""

    steps: int
    end: tuple[float, float]
    fractions: tuple[float, float]
    noise: float

    def draw(self, key: SampleKey) -> Loads:
        generator = key.generator("path")
        end = generator.uniform(*self.end, 2)
        between = np.outer(np.sort(generator.uniform(*self.fractions, 3)), end)
        return along_legs(np.vstack([between + generator.normal(0, self.noise, (3, 2)), end]), self.steps)


@dataclass(frozen=True)
class Wandering:
    """Through `legs` points, each uniform in a box with one range for each load."""

    steps: int
    legs: int
    ranges: tuple[tuple[float, float], ...]

    def draw(self, key: SampleKey) -> Loads:
        low, high = np.transpose(self.ranges)
        return along_legs(key.generator("path").uniform(low, high, (self.legs, len(low))), self.steps)


@dataclass(frozen=True)
class Cyclic:
    """Through a point in each quadrant, either way round and from any of them, and back to the origin."""

    steps: int
    size: tuple[float, float]

    def draw(self, key: SampleKey) -> Loads:
        generator = key.generator("path")
        order = (generator.integers(4) + generator.choice([-1, 1]) * np.arange(4)) % 4
        waypoints = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])[order] * generator.uniform(*self.size, (4, 2))
        return along_legs(np.vstack([waypoints, [0, 0]]), self.steps)


@dataclass(frozen=True)
class Outline:
    """Once round a figure, from a random point of it, rotated at random and scaled to reach `size`."""

    steps: int
    size: tuple[float, float]

    def draw(self, key: SampleKey) -> Loads:
        generator, figures = key.generator("path"), list(OUTLINES[key.split].values())
        figure = np.array([complex(*map(float, pair.split(","))) for pair in figures[key.index % len(figures)].split()])
        for _ in range(2):  # Chaikin's corner cutting rounds the figure
            figure = np.column_stack([3 * figure + np.roll(figure, -1), figure + 3 * np.roll(figure, -1)]).ravel() / 4
        figure = np.roll(figure, generator.integers(len(figure)))[:: generator.choice([-1, 1])]
        closed = (np.r_[figure, figure[0]] - figure[0]) * np.exp(2j * np.pi * generator.random())
        closed *= generator.uniform(*self.size) / np.abs([closed.real, closed.imag]).max()
        length = np.r_[0, np.cumsum(np.abs(np.diff(closed)))]
        loads = np.interp(np.linspace(0, length[-1], self.steps + 1)[1:], length, closed)
        return np.column_stack([loads.real, loads.imag])
