"""Isotropic hardening curves. The flow stress is `yield_stress + H * curve(peeq)`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor

from plasolver.errors import InputError
from plasolver.materials.registry import define


class Hardening(ABC):
    """An isotropic hardening curve. Subclass it as a frozen dataclass of its constants.

    The flow stress is `yield_stress + H * curve(peeq)`. The curve starts at the origin and never falls. The methods
    take the equivalent plastic strain as a tensor of any shape, and return a tensor of that shape.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        define(cls)

    @property
    def iterations(self) -> int:
        """How many Newton iterations `flow` may need."""
        return 30

    @abstractmethod
    def curve(self, peeq: Tensor) -> Tensor:
        """The rise of the flow stress, in units of `H`.

        Args:
            peeq: The equivalent plastic strain.
        """

    @abstractmethod
    def slope(self, peeq: Tensor) -> Tensor:
        """The derivative of `curve`.

        Args:
            peeq: The equivalent plastic strain.
        """

    @abstractmethod
    def integral(self, peeq: Tensor) -> Tensor:
        """The integral of `curve` from zero.

        Args:
            peeq: The equivalent plastic strain at the upper limit.
        """

    def flow(self, overstress: Tensor, stiffness: Tensor, H: Tensor, peeq: Tensor) -> Tensor:
        """The plastic multiplier g that solves `overstress = stiffness g + H (curve(peeq + g) - curve(peeq))`.

        The default is a scalar Newton iteration.

        Args:
            overstress: The trial Mises stress less the flow stress, and zero where that is negative.
            stiffness: The fall of the Mises stress for a unit of g, which is 3G + C.
            H: The isotropic hardening modulus.
            peeq: The equivalent plastic strain at the start of the step.

        Returns:
            The increment of the equivalent plastic strain.
        """
        multiplier = overstress / (stiffness + H * self.slope(peeq))
        target = overstress + H * self.curve(peeq)
        accuracy = torch.finfo(peeq.dtype).eps ** 0.7
        for _ in range(self.iterations):
            after = peeq + multiplier
            change = (target - stiffness * multiplier - H * self.curve(after)) / (stiffness + H * self.slope(after))
            multiplier = multiplier + change
            # Only a CPU stops early: elsewhere the test would stall the device.
            if peeq.is_cpu and not (change.abs() > accuracy * after).any():
                break
        return torch.where(overstress > 0, multiplier.clamp(min=0), 0)


@dataclass(frozen=True)
class Linear(Hardening):
    """Linear hardening: the flow stress is `yield_stress + H peeq`."""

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
    """Voce's hardening: the flow stress is `yield_stress + H (1 - exp(-rate peeq))`.

    Attributes:
        rate: How fast the flow stress saturates. It is dimensionless.

    Raises:
        InputError: If `rate` is not a positive number.
    """

    rate: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.rate < math.inf:
            raise InputError(f"rate must be a positive number, not {self.rate}.")

    @property
    def iterations(self) -> int:
        """Newton's method climbs a concave curve monotonically, in about 4 + ln(1 + H rate / 3G) iterations.

        This count holds for H up to 15 G. It is for float64, and float32 needs two fewer.
        """
        return 4 + math.ceil(math.log1p(5 * self.rate))

    def curve(self, peeq: Tensor) -> Tensor:
        return -torch.expm1(-self.rate * peeq)

    def slope(self, peeq: Tensor) -> Tensor:
        return self.rate * torch.exp(-self.rate * peeq)

    def integral(self, peeq: Tensor) -> Tensor:
        return torch.sub(peeq, self.curve(peeq), alpha=1 / self.rate)

    def flow(self, overstress: Tensor, stiffness: Tensor, H: Tensor, peeq: Tensor) -> Tensor:
        # Newton's method in y = -rate g, on overstress + (stiffness / rate) y + remaining (exp(y) - 1) = 0.
        remaining, linear = H * torch.exp(-self.rate * peeq), stiffness / -self.rate
        first_slope = linear - remaining
        y = overstress / first_slope
        for _ in range(self.iterations - (2 if peeq.dtype == torch.float32 else 0)):
            decay = torch.expm1(y)
            error = torch.addcmul(torch.addcmul(overstress, linear, y, value=-1), remaining, decay)
            y = torch.addcdiv(y, error, torch.addcmul(first_slope, remaining, decay, value=-1))
        return y / -self.rate


@dataclass(frozen=True)
class Tabulated(Hardening):
    """A flow stress that runs in straight lines through a table, and is constant past its end.

    It takes the place of the material's `yield_stress` and `H`.

    Attributes:
        table: Pairs of equivalent plastic strain and flow stress. The first is (0, yield stress).

    Raises:
        InputError: If the strain does not rise down the table, or the stress falls.
    """

    table: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        try:
            stated = self.table if isinstance(self.table, Tensor) else [tuple(row) for row in self.table]
            table = tuple((_number(peeq), _number(stress)) for peeq, stress in stated)
        except (TypeError, ValueError):
            raise InputError("a hardening table is a list of [peeq, stress] pairs of numbers.") from None
        has_parameters = any(getattr(value, "requires_grad", False) for row in stated for value in row)
        object.__setattr__(self, "table", stated if has_parameters else table)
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
        return sum(
            (slope * (peeq - start).clamp(min=0).clamp(max=length) for start, length, slope in self.segments), 0 * peeq
        )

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
        # This is exact: each segment absorbs as much of the overstress as its remaining length allows.
        multiplier = torch.zeros_like(overstress)
        for start, length, slope in self.segments:
            modulus = stiffness + H * slope
            part = torch.minimum(overstress / modulus, (start + length - peeq).clamp(min=0).clamp(max=length))
            multiplier, overstress = multiplier + part, (overstress - part * modulus).clamp(min=0)
        return multiplier + overstress / stiffness


def _number(value: Any) -> float:
    return float(value.detach() if isinstance(value, Tensor) else value)


CURVES: dict[str, type[Hardening]] = {"linear": Linear, "saturating": Saturating, "tabulated": Tabulated}
