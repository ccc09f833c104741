"""A fixed filter that turns nodal forces into smooth fields, which tell a node what acts on it from afar.

The filter is the Green's function of a uniform elastic box with sliding walls, the mesh's bounding box, cut off after
a few Fourier modes. It knows no hole, support or material, solves no system, and costs the same for every node.
Because it reads forces in weak form, it gives nearly the same field on every mesh of a body.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.networks.kernels.tiles import Tiled, Tiles, can_tile
from plasolver.operators.direct.kernels.green import QUOTIENT, SINE, analyse, synthesise

Waves = Float[Tensor, "kind dim mode node"]
# (lambda + mu) / (lambda + 2 mu) at a Poisson's ratio of 0.3.
LONGITUDINAL_SHARE = 5 / 7


def waves(position: Float[Tensor, "dim node"], modes: int) -> Waves:
    """Cosines, sines, and sines over x (1 - x), of positions x that run from 0 to 1 across the box."""
    orders, x = torch.arange(modes, dtype=position.dtype, device=position.device)[:, None], position[:, None]
    angles = math.pi * orders * x
    quotient = math.pi * orders * (torch.sinc(orders * x) - (-1) ** orders * torch.sinc(orders * (1 - x)))
    return torch.stack([angles.cos(), angles.sin(), quotient])


def green(sides: Float[Tensor, " dim"], modes: int) -> Float[Tensor, "band dim dim modes"]:
    """From a force's work on each mode to the mode's amplitude, in a box of these `sides` and unit shear modulus.

    It tapers to zero at the cut-off, and is split into long and short waves, which the network weighs separately.
    """
    orders = torch.cartesian_prod(*[torch.arange(modes, dtype=sides.dtype)] * len(sides)).T
    vector, radius = math.pi * orders / sides[:, None], orders.square().sum(0)
    square = vector.square().sum(0).clamp(min=1)
    taper = torch.cos(math.pi / 2 * (radius / modes**2).clamp(max=1)).square()
    compliance = torch.eye(len(sides))[..., None] - LONGITUDINAL_SHARE * vector[:, None] * vector / square
    whole = compliance * taper * 2 ** (orders > 0).sum(0) / (sides.prod() * square)
    long = torch.exp(-radius / (modes / 5) ** 2)
    return torch.stack([long * whole, (1 - long) * whole])


class GreenPreconditioner:
    """For the nodes of several problems, `counts` of each, in the precision of `green`.

    It gives each band of each force's displacement, over x (1 - x), since the operator multiplies by a distance
    function. Component i is a sine along axis i, and a cosine along the others.
    """

    def __init__(
        self,
        position: Float[Tensor, "dim node"],
        green: Float[Tensor, "band dim dim modes problem"],
        counts: Sequence[int],
    ) -> None:
        self.position, self.counts = position.to(green.dtype), list(counts)
        self.green, self.modes = green.permute(4, 2, 1, 0, 3).contiguous(), round(green.shape[3] ** (1 / len(position)))

    def __call__(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        given = forces.to(self.green.dtype)
        return (self.tiled(given) if can_tile(given) else self.plain(given)).to(forces.dtype)

    def plain(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        own = self._waves.split(self.counts, -1)
        work = torch.stack([_analyse(*part) for part in zip(own, forces.split(self.counts, -1), strict=True)])
        return torch.cat([_synthesise(*part) for part in zip(own, self._amplitudes(work), strict=True)], -1)

    def tiled(self, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "field dim node"]:
        return synthesise(*self._tiling, self._amplitudes(analyse(*self._tiling, forces)))

    def _amplitudes(self, work: Float[Tensor, "problem dim force modes"]) -> Float[Tensor, "problem dim field modes"]:
        return (self.green[:, :, :, None] * work[:, :, None, :, None]).sum(1).flatten(2, 3)

    @cached_property
    def _waves(self) -> Waves:
        return waves(self.position, self.modes)

    @cached_property
    def _tiling(self) -> tuple[Tiles, Tiled, int]:
        tiles = Tiles(self.counts)
        return tiles, tiles.pack(waves(self.position, 2)[:, :, 1].flatten(0, 1)), self.modes


def _analyse(waves: Waves, forces: Float[Tensor, "force dim node"]) -> Float[Tensor, "dim force modes"]:
    work = [(forces[:, axis, None] * first) @ others.T for axis, (first, others) in enumerate(_factors(waves, SINE))]
    return torch.stack(work).flatten(2)


def _synthesise(waves: Waves, amplitudes: Float[Tensor, "dim field modes"]) -> Float[Tensor, "field dim node"]:
    parts = zip(amplitudes.unflatten(-1, (waves.shape[2], -1)), _factors(waves, QUOTIENT), strict=True)
    return torch.stack([((part @ others) * first).sum(1) for part, (first, others) in parts], 1)


def _factors(waves: Waves, kind: int) -> list[tuple[Tensor, Tensor]]:
    """For each component: its waves along the first axis, and the products of its waves along the others."""
    dim = waves.shape[1]
    rows = [[waves[kind if axis == component else 0, axis] for axis in range(dim)] for component in range(dim)]
    return [(row[0], reduce(lambda a, b: (a[:, None] * b).flatten(0, 1), row[1:])) for row in rows]
