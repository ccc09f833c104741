"""J2 plasticity with isotropic and linear kinematic hardening: the radial return and its consistent tangent."""

from dataclasses import dataclass
from typing import NamedTuple

import torch

from plasolver.materials.law import Law, State, Tangent
from plasolver.materials.properties import Properties
from plasolver.tensors import Scalars, Tensors, add_spherical, contract, deviator, per_component, tensor_norm, trace


class Return(NamedTuple):
    """A radial return. `multiplier` is the increment of PEEQ, and `relative` is half the trial stress xi."""

    stress: Tensors
    state: State
    multiplier: Scalars
    relative: Tensors
    trial_mises: Scalars


@dataclass(frozen=True)
class J2(Law):
    """Von Mises yield with associated flow. This is the default law.

    The flow stress follows the material's `hardening`. The backstress is 2/3 `C` times the plastic strain, so it
    needs no state variable of its own.
    """

    def update(self, strain: Tensors, state: State, properties: Properties) -> tuple[Tensors, State]:
        return radial_return(strain, state, properties)[:2]

    def tangent(self, strain: Tensors, state: State, properties: Properties) -> Tangent:
        if type(self).update is not J2.update:  # the closed form is that of this update only
            return super().tangent(strain, state, properties)
        _, after, multiplier, relative, trial_mises = radial_return(strain, state, properties)
        transverse, normal = tangent_coefficients(multiplier, trial_mises, after["peeq"], properties)
        return return_tangent(relative * (6**0.5 / trial_mises), transverse, normal, properties)

    def exact_tangent(self, strain: Tensors, state: State, properties: Properties) -> Tangent:
        return (self.tangent if type(self) is J2 else super().exact_tangent)(strain, state, properties)

    def backstress(self, state: State, properties: Properties) -> Tensors:
        return (2 / 3) * properties.C * state["plastic_strain"]

    def hardening_potential(self, before: State, after: State, properties: Properties) -> Scalars | None:
        # The stored energy, less the work of the final hardening forces on their increments. For linear hardening
        # this is the paper's Wh. In this form it divides by neither H nor C, and it holds for any hardening curve.
        peeq, plastic = after["peeq"], after["plastic_strain"]
        change = peeq - before["peeq"]
        isotropic = properties.by_curve(
            lambda own: torch.addcmul(own.integral(peeq), own.curve(peeq), change, value=-1)
        )
        kinematic = contract(plastic, torch.sub(before["plastic_strain"], plastic, alpha=0.5))
        return torch.addcmul(properties.H * isotropic, properties.C, kinematic, value=2 / 3)


def radial_return(strain: Tensors, state: State, properties: Properties) -> Return:
    """One backward Euler step from `state` to the total `strain`.

    With the plastic strain held fixed, the trial stress relative to the backstress q is
    xi = 2G (dev strain - plastic strain) - q. A plastic multiplier g adds sqrt(3/2) g n to the plastic strain, where
    n = xi / |xi|. That lowers the Mises stress of xi by (3G + C) g and leaves n as it is. So the yield condition is one
    scalar equation: sqrt(3/2) |xi| - (3G + C) g = flow_stress(peeq + g).
    """
    G, C, plastic, peeq = properties.shear, properties.C, state["plastic_strain"], state["peeq"]
    dilatation = trace(strain)
    elastic = add_spherical(strain, dilatation, -1 / 3) - plastic
    relative = torch.addcmul(G * elastic, C, plastic, value=-1 / 3)
    trial_mises = 6**0.5 * tensor_norm(relative)
    overstress, stiffness = (trial_mises - properties.flow_stress(peeq)).clamp(min=0), torch.add(C, G, alpha=3)
    multiplier = properties.flow(overstress, stiffness, peeq)
    flow = (multiplier / trial_mises) * relative  # a third of the increment of plastic strain
    pressure = per_component(1, 0, strain) * (properties.bulk * dilatation)
    stress = torch.addcmul(pressure, G, torch.sub(elastic, flow, alpha=3), value=2)
    after = {"plastic_strain": torch.add(plastic, flow, alpha=3), "peeq": peeq + multiplier}
    return Return(stress, after, multiplier, relative, trial_mises)


def return_tangent(direction: Tensors, transverse: Scalars, normal: Scalars, properties: Properties) -> Tangent:
    """The elastic stiffness, less the fractions of its shear part that are lost across and along `direction`."""
    identity = torch.eye(len(direction), dtype=direction.dtype, device=direction.device)[..., None, None]
    projector, G = deviator(identity), properties.shear
    tangent = (2 * G * (transverse - normal) * direction)[:, None] * direction
    return tangent.addcmul_(projector, 2 * G * (1 - transverse)).addcmul_(identity - projector, 3 * properties.bulk)


def tangent_coefficients(
    multiplier: Scalars, trial_mises: Scalars, peeq: Scalars, properties: Properties
) -> tuple[Scalars, Scalars]:
    """The fractions of the shear stiffness that a return to `peeq` loses (Simo and Taylor's consistent tangent).

    The first applies transverse to the direction of flow, and the second along it.
    """
    stiffness = 3 * properties.shear
    normal = stiffness / (stiffness + properties.hardening_modulus(peeq))
    return stiffness * multiplier / trial_mises, torch.where(multiplier > 0, normal, 0)
