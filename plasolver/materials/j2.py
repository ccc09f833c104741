"""J2 plasticity with isotropic and linear kinematic hardening: the material update and its tangent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor

from plasolver.materials.hardening import Hardening
from plasolver.tensors import (
    Scalars,
    TensorGroup,
    Tensors,
    add_spherical,
    contract,
    deviator,
    join_last,
    trace,
)

ROOT_THREE_HALVES = math.sqrt(1.5)


@dataclass(frozen=True, eq=False)
class State(TensorGroup):
    """What a point remembers. The backstress is no part of it, since it is 2/3 C times the plastic strain."""

    plastic_strain: Tensors
    peeq: Scalars


@dataclass(frozen=True, eq=False)
class Response(TensorGroup):
    """The outcome of one update: `growth` of PEEQ along the unit tensor `direction`, from a trial Mises stress."""

    stress: Tensors
    state: State
    growth: Scalars
    direction: Tensors
    trial_mises: Scalars


@dataclass(frozen=True, eq=False)
class Plasticity(TensorGroup):
    """The material at every integration point. Cell `c` hardens by `laws[law_of[c]]`."""

    bulk: Scalars
    shear: Scalars
    yield_stress: Scalars
    H: Scalars
    C: Scalars
    laws: tuple[Hardening, ...]
    law_of: Int[Tensor, " cell"]

    @classmethod
    def join(cls, parts: Sequence["Plasticity"]) -> "Plasticity":
        laws = tuple(dict.fromkeys(law for part in parts for law in part.laws))
        law_of = torch.cat([p.law_of.new_tensor([laws.index(law) for law in p.laws])[p.law_of] for p in parts])
        points = max(len(part.bulk) for part in parts)

        def joined(name: str) -> Scalars:
            # Spare points repeat a real one, so that no modulus is zero.
            fields = [getattr(part, name) for part in parts]
            return join_last([field[torch.arange(points).clamp(max=len(field) - 1)] for field in fields])

        return cls(joined("bulk"), joined("shear"), joined("yield_stress"), joined("H"), joined("C"), laws, law_of)

    def update(self, strain: Tensors, state: State) -> Response:
        """One backward Euler step from `state` to the total `strain`, by radial return.

        With the plastic strain held fixed, the trial stress relative to the backstress q is
        xi = 2G (dev strain - plastic strain) - q. Flow by g = growth of PEEQ adds sqrt(3/2) g n to the plastic
        strain, where n = xi / |xi|. That shrinks the Mises stress of xi by (3G + C) g and leaves n as it is, so the
        yield condition is one scalar equation: sqrt(3/2) |xi| - (3G + C) g = radius(peeq + g).
        """
        trial = 2 * self.shear * (deviator(strain) - state.plastic_strain)
        relative = trial - self.backstress(state)
        norm = contract(relative, relative).clamp(min=torch.finfo(strain.dtype).tiny).sqrt()
        direction, trial_mises = relative / norm, ROOT_THREE_HALVES * norm
        overstress = (trial_mises - self.radius(state.peeq)).clamp(min=0)
        growth = self.flow(overstress, state.peeq)
        flow = ROOT_THREE_HALVES * growth * direction
        stress = add_spherical(trial - 2 * self.shear * flow, self.bulk * trace(strain))
        return Response(stress, State(state.plastic_strain + flow, state.peeq + growth), growth, direction, trial_mises)

    def flow(self, overstress: Scalars, peeq: Scalars) -> Scalars:
        """The growth of PEEQ that brings a trial stress back to the yield surface."""
        return self._by_law(lambda law: law.flow(overstress, 3 * self.shear + self.C, self.H, peeq))

    def softening(self, growth: Scalars, trial_mises: Scalars, peeq: Scalars) -> tuple[Scalars, Scalars]:
        """The shares of the shear stiffness lost in an update that ends at `peeq`: across the flow, and along it."""
        along = 3 * self.shear / (3 * self.shear + self.hardening_modulus(peeq))
        return 3 * self.shear * growth / trial_mises, torch.where(growth > 0, along, 0)

    def tangent(self, response: Response) -> Float[Tensor, "component component point cell"]:
        """The derivative of the updated stress with respect to the strain (Simo and Taylor's consistent tangent)."""
        across, along = self.softening(response.growth, response.trial_mises, response.state.peeq)
        identity = torch.eye(len(response.stress), dtype=across.dtype, device=across.device)[..., None, None]
        projector = deviator(identity)
        tangent = (2 * self.shear * (across - along) * response.direction)[:, None] * response.direction
        return tangent.addcmul_(projector, 2 * self.shear * (1 - across)).addcmul_(identity - projector, 3 * self.bulk)

    def elastic_stress(self, strain: Tensors) -> Tensors:
        return add_spherical(2 * self.shear * deviator(strain), self.bulk * trace(strain))

    def backstress(self, state: State) -> Tensors:
        return (2 / 3) * self.C * state.plastic_strain

    def radius(self, peeq: Scalars) -> Scalars:
        """The Mises stress, relative to the backstress, at which a point yields."""
        return self.yield_stress + self.H * self._by_law(lambda law: law.curve(peeq))

    def hardening_modulus(self, peeq: Scalars) -> Scalars:
        """The slope of uniaxial stress against plastic strain."""
        return self.C + self.H * self._by_law(lambda law: law.slope(peeq))

    def stored_energy(self, state: State) -> Scalars:
        """The energy of hardening: the integral of the isotropic curve, and of the backstress."""
        isotropic = self.H * self._by_law(lambda law: law.integral(state.peeq))
        return isotropic + contract(self.backstress(state), state.plastic_strain) / 2

    def _by_law(self, function: Callable[[Hardening], Tensor]) -> Tensor:
        result = function(self.laws[0])
        for index, law in enumerate(self.laws[1:], 1):
            result = torch.where(self.law_of == index, function(law), result)
        return result
