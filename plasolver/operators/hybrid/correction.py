"""The learned correction: the work at the integration points between two iterations of the hybrid operator.

Three deviatoric tensors describe the last iteration at a point. The defect is the plastic flow that it did not expect,
and its force is the residual. The other two are its change of strain, and the eigenstrain that it was loaded with. The
network sees their invariants, and its outputs scale them. So the result is the same in any units and at any position,
and it rotates with the body.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.j2 import tangent_coefficients
from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.operators.batch import Batch
from plasolver.operators.hybrid.adjoint import Map, with_adjoint
from plasolver.tensors import Nodal, Tensors, contract, deviator, tensor_norm

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
# Strains under this fraction of the yield strain are round-off in float32.
NEGLIGIBLE = 1e-7


class Correction:
    """The iterations of one step call `observe` and `force` in turn. Gradients pass through the three tensors only.

    It infers the flow from the stress and state as if they came from a radial return, so it works for any law.
    """

    def __init__(self, batch: Batch, state: State, guess: Step) -> None:
        self.batch, self.body, self.state = batch, batch.body, state
        self.strain, self.eigenstrain = self._strain(guess.displacement), torch.zeros_like(guess.stress)
        self.assumed = guess.state["plastic_strain"]

    def observe(self, displacement: Nodal) -> Float[Tensor, "observation cell"]:
        """Cell means of the tensors' six products, their three parts along the flow, and five measures of yielding."""
        properties, mean = self.body.properties, self.body.basis.cell_mean
        self.displacement, last_strain, self.strain = displacement.detach(), self.strain, self._strain(displacement)
        self.stress, self.after = self.body.material.update(self.strain.detach(), self.state)
        trial_mises = self._infer_flow()
        self.plastic = with_adjoint(lambda _: self.after["plastic_strain"], self._flow_derivative(), self.strain)
        self.tensors = torch.stack([self.plastic - self.assumed, deviator(self.strain - last_strain), self.eigenstrain])
        self.projections = (self.tensors * self.direction).sum(1)
        with torch.no_grad():
            products = mean(torch.stack([contract(self.tensors[i], self.tensors[j]) for i, j in PAIRS]))
            products[:3] += self.batch.at_cells((NEGLIGIBLE * self.batch.yield_strain) ** 2)
            size = products[:3].sum(0).sqrt()
            overstress = (trial_mises - properties.flow_stress(self.state["peeq"])) / (3 * properties.shear * size)
            nearness = overstress / (1 + overstress.abs())
            at_yield = (1 - nearness.abs()).square()
            self.onset, self.defect = at_yield * size, products[0]
            yielding = [self.transverse, self.normal, 0.03 / (1.03 - self.normal), nearness, at_yield]
            return torch.cat([products, mean(self.projections), mean(torch.stack(yielding))])

    def force(self, gates: Float[Tensor, "gate cell"]) -> Nodal:
        """The load of the next iteration: the residual, and the force of the flow that the `gates` expect."""
        basis, gates = self.body.basis, gates.contiguous()[:, None]
        along_flow = self.normal * (gates[6:9] * self.projections).sum(0) + 0.3 * gates[9] * self.onset
        expected = ((0.5 * gates[:3] + gates[3:6] * self.transverse)[:, None] * self.tensors).sum(0)
        expected = expected + along_flow * self.direction
        self.assumed, self.eigenstrain = self.plastic + expected, self.tensors[0] + expected
        stress = self.body.elastic_stress(self.eigenstrain)
        return with_adjoint(basis.internal_force, lambda gradient: basis.strain(gradient) * basis.weights, stress)

    @property
    def step(self) -> Step:
        """The step that was last observed."""
        return Step(self.displacement, self.body.basis.internal_force(self.stress), self.stress, self.after)

    @property
    def squared_strain(self) -> Float[Tensor, " problem"]:
        """The last defect times the yield strain. Dividing the loss by this favours hard steps, but keeps easy ones."""
        batch = self.batch
        defect = batch.sum_cells(self.defect * self.body.basis.weights.sum(0)) / batch.volume
        return batch.yield_strain * (defect + NEGLIGIBLE * batch.yield_strain**2).sqrt()

    def _infer_flow(self) -> Tensor:
        """Set the direction of flow and the tangent's coefficients, and return the trial Mises stress."""
        properties, peeq = self.body.properties, self.after["peeq"]
        relative = deviator(self.stress) - self.body.material.backstress(self.after)
        multiplier = peeq - self.state["peeq"]
        norm = tensor_norm(relative)
        trial_mises = 1.5**0.5 * norm + (3 * properties.shear + properties.C) * multiplier
        self.transverse, self.normal = tangent_coefficients(multiplier, trial_mises, peeq, properties)
        self.direction = relative / norm
        return trial_mises

    def _strain(self, displacement: Nodal) -> Tensors:
        basis = self.body.basis
        weights = basis.weights.clamp(min=1e-30)
        strain = with_adjoint(basis.strain, lambda gradient: basis.internal_force(gradient / weights), displacement)
        if self.body.plane_stress is None:
            return strain
        # For the gradient, the thickness follows the plane as it does in flow: at constant volume.
        following = torch.stack([strain[0], strain[1], -strain[0] - strain[1], strain[3]])
        following = torch.where(self.body.plane_stress, following, strain)
        return self.body.strain(displacement.detach(), self.state) + (following - following.detach())

    def _flow_derivative(self) -> Map:
        """The derivative of the plastic strain with respect to the strain. It is self-adjoint."""
        transverse, extra, direction = self.transverse, self.normal - self.transverse, self.direction
        return lambda strain: transverse * deviator(strain) + extra * contract(direction, strain) * direction
