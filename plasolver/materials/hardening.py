"""Isotropic hardening laws. The yield radius is `yield_stress + H * curve(peeq)`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from plasolver.errors import InputError


class Hardening(ABC):
    """A law is a curve through the origin that never falls, its slope and its integral. Make it hashable."""

    @property
    def iterations(self) -> int:
        """How many Newton iterations `flow` may need."""
        return 30

    @abstractmethod
    def curve(self, peeq: Tensor) -> Tensor: ...

    @abstractmethod
    def slope(self, peeq: Tensor) -> Tensor: ...

    @abstractmethod
    def integral(self, peeq: Tensor) -> Tensor: ...

    def flow(self, overstress: Tensor, stiffness: Tensor, H: Tensor, peeq: Tensor) -> Tensor:
        """The growth g of PEEQ that solves `overstress = stiffness g + H (curve(peeq + g) - curve(peeq))`.

        This is a scalar Newton iteration. Only a CPU stops it early: elsewhere the test would stall the device.
        """
        growth = overstress / (stiffness + H * self.slope(peeq))
        target = overstress + H * self.curve(peeq)
        accuracy = torch.finfo(peeq.dtype).eps ** 0.7
        for _ in range(self.iterations):
            reached = peeq + growth
            change = (target - stiffness * growth - H * self.curve(reached)) / (stiffness + H * self.slope(reached))
            growth = growth + change
            if peeq.is_cpu and not (change.abs() > accuracy * reached).any():
                break
        return torch.where(overstress > 0, growth.clamp(min=0), 0)


@dataclass(frozen=True)
class Linear(Hardening):
    """`yield_stress + H peeq`."""

    def curve(self, peeq: Tensor) -> Tensor:
        return peeq

    def slope(self, peeq: Tensor) -> Tensor:
        return torch.ones_like(peeq)

    def integral(self, peeq: Tensor) -> Tensor:
        return peeq.square() / 2

    def flow(self, overstress: Tensor, stiffness: Tensor, H: Tensor, peeq: Tensor) -> Tensor:
        return overstress / (stiffness + H)


@dataclass(frozen=True)
class Saturating(Hardening):
    """`yield_stress + H (1 - exp(-rate peeq))`."""

    rate: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.rate < math.inf:
            raise InputError(f"rate must be a positive number, not {self.rate}.")

    @property
    def iterations(self) -> int:
        """Newton's method climbs a concave curve monotonically, in about 4 + ln(1 + H rate / 3G) iterations."""
        return 4 + math.ceil(math.log1p(5 * self.rate))

    def curve(self, peeq: Tensor) -> Tensor:
        return -torch.expm1(-self.rate * peeq)

    def slope(self, peeq: Tensor) -> Tensor:
        return self.rate * torch.exp(-self.rate * peeq)

    def integral(self, peeq: Tensor) -> Tensor:
        return peeq - self.curve(peeq) / self.rate


@dataclass(frozen=True)
class Tabulated(Hardening):
    """Straight lines through `(peeq, stress)` pairs, constant past the last. It stands for `yield_stress` and `H`."""

    table: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        try:
            table = tuple((float(peeq), float(stress)) for peeq, stress in self.table)
        except (TypeError, ValueError):
            raise InputError("a hardening table is a list of [peeq, stress] pairs of numbers.") from None
        object.__setattr__(self, "table", table)
        if not table or not all(math.isfinite(value) for row in table for value in row):
            raise InputError("a hardening table needs at least one [peeq, stress] pair, and finite numbers.")
        if table[0][0] != 0 or table[0][1] <= 0:
            raise InputError(f"a hardening table starts with [0, yield stress], not {list(table[0])}; peeq is first.")
        for row, (before, after) in enumerate(pairwise(table), 2):
            if after[0] <= before[0]:
                raise InputError(f"peeq must rise down the hardening table, and in row {row} it does not.")
            if after[1] < before[1]:
                raise InputError(
                    f"the stress falls in row {row} of the hardening table. With softening the answer depends on the "
                    "mesh; give true stress, or end the table at its peak."
                )

    @property
    def segments(self) -> list[tuple[float, float, float]]:
        """The start, length and slope of each straight piece."""
        return [(a[0], b[0] - a[0], (b[1] - a[1]) / (b[0] - a[0])) for a, b in pairwise(self.table)]

    def curve(self, peeq: Tensor) -> Tensor:
        return sum((slope * (peeq - start).clamp(0, length) for start, length, slope in self.segments), 0 * peeq)

    def slope(self, peeq: Tensor) -> Tensor:
        result = torch.zeros_like(peeq)
        for start, _, slope in [*self.segments, (self.table[-1][0], math.inf, 0.0)]:
            result = torch.where(peeq >= start, slope, result)
        return result

    def integral(self, peeq: Tensor) -> Tensor:
        result = torch.zeros_like(peeq)
        for start, length, slope in self.segments:
            inside = (peeq - start).clamp(0, length)
            result = result + slope * inside * (peeq - start - inside / 2)
        return result

    def flow(self, overstress: Tensor, stiffness: Tensor, H: Tensor, peeq: Tensor) -> Tensor:
        """Exact: each piece in turn takes up as much of the overstress as its remaining length allows."""
        growth = torch.zeros_like(overstress)
        for start, length, slope in self.segments:
            modulus = stiffness + H * slope
            part = torch.minimum(overstress / modulus, (start + length - peeq).clamp(0, length))
            growth, overstress = growth + part, (overstress - part * modulus).clamp(min=0)
        return growth + overstress / stiffness


LAWS: dict[str, type[Hardening]] = {"linear": Linear, "saturating": Saturating, "tabulated": Tabulated}
