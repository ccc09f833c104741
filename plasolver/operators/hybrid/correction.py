"""The work at the integration points between two sweeps of the hybrid operator.

Three deviatoric tensors describe the last sweep at a point: the flow that it did not expect (the defect, whose force
is the residual), its strain, and the eigenstrain that it was loaded with. The network sees their invariants, and its
outputs scale them. So the result is the same in any units and at any position, and turns with the body.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.j2 import State
from plasolver.mechanics.solution import Step
from plasolver.operators.batch import Batch
from plasolver.operators.hybrid.adjoint import Map, with_adjoint
from plasolver.tensors import Nodal, Tensors, contract, deviator

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
# Strains under this share of the yield strain are round-off in float32.
NEGLIGIBLE = 1e-7


class Correction:
    """One step's sweeps call `observe` and `force` in turn. Gradients pass through the tensors only."""

    def __init__(self, batch: Batch, state: State, guess: Step) -> None:
        self.batch, self.body, self.state = batch, batch.body, state
        self.strain, self.load = self._strain(guess.displacement), torch.zeros_like(guess.stress)
        self.assumed = guess.state.plastic_strain

    def observe(self, displacement: Nodal) -> Float[Tensor, "observation cell"]:
        """Cell means of the tensors' six products, their three parts along the flow, and five measures of yielding."""
        material, mean = self.body.material, self.body.basis.cell_mean
        self.displacement, before, self.strain = displacement.detach(), self.strain, self._strain(displacement)
        self.response = response = material.update(self.strain.detach(), self.state)
        self.across, self.along = material.softening(response.growth, response.trial_mises, response.state.peeq)
        self.plastic = with_adjoint(lambda _: response.state.plastic_strain, self._flow_derivative(), self.strain)
        self.tensors = torch.stack([self.plastic - self.assumed, deviator(self.strain - before), self.load])
        self.normal = (self.tensors * response.direction).sum(1)
        with torch.no_grad():
            products = mean(torch.stack([contract(self.tensors[i], self.tensors[j]) for i, j in PAIRS]))
            products[:3] += self.batch.at_cells((NEGLIGIBLE * self.batch.yield_strain) ** 2)
            size = products[:3].sum(0).sqrt()
            beyond = (response.trial_mises - material.radius(self.state.peeq)) / (3 * material.shear * size)
            nearness = beyond / (1 + beyond.abs())
            edge = (1 - nearness.abs()).square()
            self.onset, self.defect = edge * size, products[0]
            yielding = [self.across, self.along, 0.03 / (1.03 - self.along), nearness, edge]
            return torch.cat([products, mean(self.normal), mean(torch.stack(yielding))])

    def force(self, gates: Float[Tensor, "gate cell"]) -> Nodal:
        """The load of the next sweep: the residual, and the force of the flow that the `gates` expect."""
        basis, gates = self.body.basis, gates.contiguous()[:, None]
        along = self.along * (gates[6:9] * self.normal).sum(0) + 0.3 * gates[9] * self.onset
        expected = ((0.5 * gates[:3] + gates[3:6] * self.across)[:, None] * self.tensors).sum(0)
        expected = expected + along * self.response.direction
        self.assumed, self.load = self.plastic + expected, self.tensors[0] + expected
        stress = self.body.elastic_stress(self.load)
        return with_adjoint(basis.internal_force, lambda gradient: basis.strain(gradient) * basis.weights, stress)

    @property
    def step(self) -> Step:
        """The one that was last observed."""
        stress = self.response.stress
        return Step(self.displacement, self.body.basis.internal_force(stress), stress, self.response.state)

    @property
    def squared_strain(self) -> Float[Tensor, " problem"]:
        """The last defect times the yield strain: a loss over this heeds hard steps most, and easy ones still."""
        batch = self.batch
        defect = batch.sum_cells(self.defect * self.body.basis.weights.sum(0)) / batch.volume
        return batch.yield_strain * (defect + NEGLIGIBLE * batch.yield_strain**2).sqrt()

    def _strain(self, displacement: Nodal) -> Tensors:
        basis = self.body.basis
        weights = basis.weights.clamp(min=1e-30)
        strain = with_adjoint(basis.strain, lambda gradient: basis.internal_force(gradient / weights), displacement)
        if self.body.plane_stress is None:
            return strain
        # For the gradient, the thickness follows the plane as it does in flow: at constant volume.
        following = torch.stack([strain[0], strain[1], -strain[0] - strain[1], strain[3]])
        following = torch.where(self.body.plane_stress, following, strain)
        return self.body.full_strain(strain.detach(), self.state) + (following - following.detach())

    def _flow_derivative(self) -> Map:
        """That of the plastic strain with respect to the strain. It is its own adjoint."""
        across, extra, direction = self.across, self.along - self.across, self.response.direction
        return lambda strain: across * deviator(strain) + extra * contract(direction, strain) * direction
