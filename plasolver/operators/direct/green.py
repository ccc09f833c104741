"""Green's preconditioner: a fixed filter that approximates the displacement that nodal forces cause.

It is the Green's function of a uniform elastic box with sliding walls, the mesh's bounding box, cut off after a few
Fourier modes. It ignores holes, supports and materials, solves no system, and costs the same for every node. It reads
forces in weak form, so it gives nearly the same field on every mesh of a body.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.networks.kernels.tiles import Tiled, Tiles, can_tile
from plasolver.networks.padding import pad, unpad
from plasolver.operators.direct.kernels.green import QUOTIENT, SINE, analyse, synthesise

# (lambda + mu) / (lambda + 2 mu) at a Poisson's ratio of 0.3.
LONGITUDINAL_FRACTION = 5 / 7


def waves(position: Float[Tensor, "dim node"], modes: int) -> Float[Tensor, "kind dim mode node"]:
    """Cosines, sines, and sines over x (1 - x), of positions x that run from 0 to 1 across the box."""
    orders, x = torch.arange(modes, dtype=position.dtype, device=position.device)[:, None], position[:, None]
    angles = math.pi * orders * x
    quotient = math.pi * orders * (torch.sinc(orders * x) - (-1) ** orders * torch.sinc(orders * (1 - x)))
    return torch.stack([angles.cos(), angles.sin(), quotient])


def box_compliance(sides: Float[Tensor, " dim"], modes: int) -> Float[Tensor, "band dim dim modes"]:
    """From a force's work on each mode to the mode's amplitude, in a box of these `sides` and unit shear modulus.

    It tapers to zero at the cut-off. It is split into long and short waves, which the network weighs separately.
    """
    orders = torch.cartesian_prod(*[torch.arange(modes, dtype=sides.dtype)] * len(sides)).T
    vector, radius = math.pi * orders / sides[:, None], orders.square().sum(0)
    square = vector.square().sum(0).clamp(min=1)
    taper = torch.cos(math.pi / 2 * (radius / modes**2).clamp(max=1)).square()
    compliance = torch.eye(len(sides))[..., None] - LONGITUDINAL_FRACTION * vector[:, None] * vector / square
    tapered = compliance * taper * 2 ** (orders > 0).sum(0) / (sides.prod() * square)
    long = torch.exp(-radius / (modes / 5) ** 2)
    return torch.stack([long * tapered, (1 - long) * tapered])


class GreenPreconditioner:
    """For the nodes of several problems, `counts` of each, in the precision of `compliance`.

    It gives each band of each force's displacement, divided by x (1 - x), since the operator multiplies by a distance
    function. Component i is a sine along axis i, and a cosine along the others.
    """

    def __init__(
        self,
        position: Float[Tensor, "dim node"],
        compliance: Float[Tensor, "band dim dim modes problem"],
        counts: Sequence[int],
    ) -> None:
        self.position, self.counts = position.to(compliance.dtype), list(counts)
        self.compliance = compliance.permute(4, 2, 1, 0, 3).contiguous()
        self.modes = round(compliance.shape[3] ** (1 / len(position)))

    def __call__(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        given = forces.to(self.compliance.dtype)
        return (self.tiled(given) if can_tile(given) else self.plain(given)).to(forces.dtype)

    def plain(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        (first, others), padded = self._waves[SINE], pad(forces, self.counts).permute(2, 1, 0, 3).contiguous()
        work = (padded[:, :, :, None] * first).flatten(2, 3) @ others.mT
        amplitudes = self._amplitudes(work.view(*padded.shape[:3], -1))
        first, others = self._waves[QUOTIENT]
        parts = amplitudes.view(*padded.shape[:2], -1, others.shape[2]) @ others
        return unpad((parts.unflatten(2, (-1, self.modes)) * first).sum(3).permute(2, 1, 0, 3), self.counts)

    def tiled(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        return synthesise(*self._tiling, self._amplitudes(analyse(*self._tiling, forces)))

    def _amplitudes(self, work: Float[Tensor, "problem dim force modes"]) -> Float[Tensor, "problem dim field modes"]:
        return (self.compliance[:, :, :, None] * work[:, :, None, :, None]).sum(1).flatten(2, 3)

    @cached_property
    def _waves(self) -> dict[int, tuple[Tensor, Tensor]]:
        """By problem and component: the waves along the first axis, and the products of those along the others."""
        table, axes = pad(waves(self.position, self.modes), self.counts).movedim(3, 2), range(len(self.position))

        def factors(kind: int) -> tuple[Tensor, Tensor]:
            first, *others = (torch.stack([table[kind * (axis == i), axis] for i in axes], 1) for axis in axes)
            return first[:, :, None], reduce(lambda a, b: (a[:, :, :, None] * b[:, :, None]).flatten(2, 3), others)

        return {kind: factors(kind) for kind in (SINE, QUOTIENT)}

    @cached_property
    def _tiling(self) -> tuple[Tiles, Tiled, int]:
        tiles = Tiles(self.counts)
        return tiles, tiles.pack(waves(self.position, 2)[:, :, 1].flatten(0, 1)), self.modes
