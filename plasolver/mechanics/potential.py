"""The incremental potential We + Wp + Wh - Wext, whose minimiser is the finite element solution of a step."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.j2 import Response, State
from plasolver.mechanics.body import Body
from plasolver.mechanics.solution import Step
from plasolver.tensors import Nodal, contract, deviator, trace


class Energies(NamedTuple):
    """The four terms: the first three for each cell, the last for each node."""

    elastic: Float[Tensor, " cell"]
    plastic: Float[Tensor, " cell"]
    hardening: Float[Tensor, " cell"]
    external: Float[Tensor, " node"]

    def total(self) -> Tensor:
        return self.elastic.sum() + self.plastic.sum() + self.hardening.sum() - self.external.sum()


def energies(body: Body, before: State, response: Response | Step, displacement: Nodal, force: Nodal) -> Energies:
    """The terms of the step from `before` to `response`.

    We is the elastic energy, and Wp the work of the final stress on the plastic increment. Wh is the stored energy,
    less the work of the final hardening forces on their increments. For linear hardening that is the paper's Wh.
    Written so, it divides by neither H nor C, and gives the residual as its gradient for a curved law too.
    """
    material, stress, after = body.material, response.stress, response.state
    shearing, flow = deviator(stress), after.plastic_strain - before.plastic_strain
    elastic = trace(stress).square() / (18 * material.bulk) + contract(shearing, shearing) / (4 * material.shear)
    isotropic_work = (material.radius(after.peeq) - material.yield_stress) * (after.peeq - before.peeq)
    hardening = material.stored_energy(after) - isotropic_work - contract(material.backstress(after), flow)
    per_cell = body.basis.cell_integral(torch.stack([elastic, contract(stress, flow), hardening]))
    return Energies(per_cell[0], per_cell[1], per_cell[2], (force * displacement).sum(1))


def with_gradient(value: Tensor, displacement: Nodal, residual: Nodal) -> Tensor:
    """`value`, with `residual` as its gradient with respect to `displacement`.

    The potential's gradient is the residual, so a loss needs no graph through the return map.
    """
    return value.detach() + (residual.detach() * (displacement - displacement.detach())).sum()
