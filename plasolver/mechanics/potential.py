"""The incremental potential We + Wp + Wh - Wext, whose minimiser is the finite element solution of a step."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.law import State
from plasolver.mechanics.body import Body, Step
from plasolver.tensors import Nodal, add_spherical, contract, trace


class Energies(NamedTuple):
    """We, Wp and Wh for each cell, and Wext for each node."""

    internal: Float[Tensor, "3 cell"]
    external: Float[Tensor, " node"]

    def total(self) -> Tensor:
        return self.internal.sum() - self.external.sum()


def energies(body: Body, before: State, step: Step, external_force: Nodal) -> Energies:
    """The terms of the potential for the step from the state `before` to `step`.

    We is the elastic energy, and Wp is the work of the final stress on the increment of plastic strain. Wh is the
    law's own term, and zero if it has none.
    """
    properties, stress, stress_trace = body.properties, step.stress, trace(step.stress)
    deviatoric = add_spherical(stress, stress_trace, -1 / 3)
    volumetric = stress_trace.square() / (18 * properties.bulk)
    elastic = torch.addcdiv(volumetric, contract(deviatoric, deviatoric), properties.shear, value=1 / 4)
    plastic = contract(stress, step.state["plastic_strain"] - before["plastic_strain"])
    hardening = body.material.hardening_potential(before, step.state)
    densities = torch.stack([elastic, plastic, torch.zeros_like(plastic) if hardening is None else hardening])
    return Energies(body.basis.cell_integral(densities), (external_force * step.displacement).sum(1))


def with_gradient(value: Tensor, displacement: Nodal, residual: Nodal) -> Tensor:
    """`value`, with `residual` as its gradient with respect to `displacement`.

    The potential's gradient is the residual, so a loss needs no graph through the return map.
    """
    return value.detach() + (residual.detach() * (displacement - displacement.detach())).sum()
