"""The material's parameters at the integration points, and what follows from them for every law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import torch
from jaxtyping import Float, Int
from torch import Tensor

from plasolver.materials.hardening import Hardening
from plasolver.tensors import Scalars, TensorGroup, Tensors, add_spherical, join_last, trace

T = TypeVar("T")
MODULI = ("bulk", "shear", "yield_stress", "H", "C")
BACKSTRESS = ("backstress_C", "backstress_gamma")


@dataclass(frozen=True, eq=False)
class Properties(TensorGroup):
    """The parameters of a `Material`, interpolated to the integration points. A `Law` computes with them.

    The first five have the shape (point, cell) and the units of stress.

    Attributes:
        bulk: The bulk modulus K.
        shear: The shear modulus G.
        yield_stress: The initial yield stress.
        H: The isotropic hardening modulus, which scales the hardening curve.
        C: The linear kinematic hardening modulus.
        curves: The isotropic hardening curves that occur.
        curve_of: For each cell, the index of its curve.
        backstress_C: The modulus of each Armstrong-Frederick backstress, shape (term, point, cell). It is zero where
            a material has fewer terms than another, and None if no material has any.
        backstress_gamma: Their rates of recall, likewise.
    """

    bulk: Scalars
    shear: Scalars
    yield_stress: Scalars
    H: Scalars
    C: Scalars
    curves: tuple[Hardening, ...]
    curve_of: Int[Tensor, " cell"]
    backstress_C: Float[Tensor, "term point cell"] | None = None
    backstress_gamma: Float[Tensor, "term point cell"] | None = None

    @classmethod
    def join(cls, parts: Sequence["Properties"]) -> "Properties":
        """The properties of the union of several meshes.

        Args:
            parts: The properties of each mesh, in order.
        """
        points = max(len(part.bulk) for part in parts)

        def padded(part: Properties, name: str) -> Tensor:
            # Padding points repeat a real one, so that no modulus is zero.
            field = part.bulk.new_zeros(1, *part.bulk.shape) if getattr(part, name) is None else getattr(part, name)
            return field[..., torch.arange(points).clamp(max=len(part.bulk) - 1), :]

        names = dict.fromkeys(name for part in parts for name in part.at_points())
        curves, curve_of = join_choices([(part.curves, part.curve_of) for part in parts])
        joined = {name: join_last([padded(part, name) for part in parts]) for name in names}
        return cls(curves=curves, curve_of=curve_of, **joined)

    def at_points(self) -> dict[str, Tensor]:
        """The fields of shape (..., point, cell), by name."""
        return {name: getattr(self, name) for name in (*MODULI, *BACKSTRESS) if getattr(self, name) is not None}

    def elastic_stress(self, strain: Tensors) -> Tensors:
        """Hooke's law.

        Args:
            strain: The elastic strain, shape (component, point, cell).

        Returns:
            The stress, of the same shape.
        """
        return add_spherical(2 * self.shear * strain, torch.sub(self.bulk, self.shear, alpha=2 / 3) * trace(strain))

    def flow_stress(self, peeq: Scalars) -> Scalars:
        """The radius of the yield surface, as a Mises stress.

        Args:
            peeq: The equivalent plastic strain, shape (point, cell).

        Returns:
            `yield_stress + H curve(peeq)`, of the same shape.
        """
        return torch.addcmul(self.yield_stress, self.H, self.by_curve(lambda curve: curve.curve(peeq)))

    def hardening_modulus(self, peeq: Scalars) -> Scalars:
        """The slope of uniaxial stress against plastic strain, with linear kinematic hardening.

        Args:
            peeq: The equivalent plastic strain, shape (point, cell).

        Returns:
            `C + H slope(peeq)`, of the same shape.
        """
        return torch.addcmul(self.C, self.H, self.by_curve(lambda curve: curve.slope(peeq)))

    def isotropic_modulus(self, peeq: Scalars) -> Scalars:
        """The slope of `flow_stress`.

        Args:
            peeq: The equivalent plastic strain, shape (point, cell).

        Returns:
            `H slope(peeq)`, of the same shape.
        """
        return self.H * self.by_curve(lambda curve: curve.slope(peeq))

    def flow(self, overstress: Scalars, stiffness: Scalars, peeq: Scalars) -> Scalars:
        """The plastic multiplier g that solves `overstress = stiffness g + flow_stress(peeq + g) - flow_stress(peeq)`.

        Args:
            overstress: The trial Mises stress less the flow stress, and zero where that is negative.
            stiffness: The fall of the Mises stress for a unit of g.
            peeq: The equivalent plastic strain at the start of the step.

        Returns:
            The increment of the equivalent plastic strain, shape (point, cell).
        """
        return self.by_curve(lambda curve: curve.flow(overstress, stiffness, self.H, peeq))

    def by_curve(self, function: Callable[[Hardening], Tensor]) -> Tensor:
        """Evaluate a function of the hardening curve, with each cell's own curve.

        Args:
            function: Takes a curve, and returns a tensor of shape (..., cell).

        Returns:
            A tensor of that shape.
        """
        return select([function(curve) for curve in self.curves], self.curve_of)


def select(values: Sequence[Tensor], index: Int[Tensor, " cell"]) -> Tensor:
    """`values[index[cell]][..., cell]`. Every alternative is computed everywhere, so the host waits for nothing."""
    result = values[0]
    for number, value in enumerate(values[1:], 1):
        result = torch.where(index == number, value, result)
    return result


def join_choices(parts: Sequence[tuple[Sequence[T], Tensor]]) -> tuple[tuple[T, ...], Tensor]:
    """Each part has some options and an index into them. Returns the distinct options, and the indices into those."""
    options = tuple(dict.fromkeys(option for own, _ in parts for option in own))
    return options, torch.cat([index.new_tensor([options.index(o) for o in own])[index] for own, index in parts])
