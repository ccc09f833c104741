"""A discretised solid: a basis and the material at its points."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from plasolver.materials.j2 import Plasticity, Response, State
from plasolver.materials.plane_stress import condensed, thickness_strain
from plasolver.mechanics.basis import Basis
from plasolver.tensors import Nodal, Scalars, TensorGroup, Tensors


@dataclass(frozen=True, eq=False)
class Body(TensorGroup):
    """`plane_stress` marks the cells that are in plane stress, if there are any."""

    basis: Basis
    material: Plasticity
    plane_stress: Bool[Tensor, " cell"] | None = None

    @classmethod
    def join(cls, parts: Sequence["Body"]) -> "Body":
        """Several bodies as one, so that a batch costs one pass however its meshes differ."""
        thin = [part.basis.marked(part.plane_stress) for part in parts]
        return cls(
            Basis.join([part.basis for part in parts]),
            Plasticity.join([part.material for part in parts]),
            None if all(part.plane_stress is None for part in parts) else torch.cat(thin),
        )

    def initial_state(self) -> State:
        weights = self.basis.weights
        return State(weights.new_zeros(2 * self.basis.dim, *weights.shape), torch.zeros_like(weights))

    def respond(self, displacement: Nodal, state: State) -> Response:
        """Stress and new state when one step takes the body from `state` to `displacement`."""
        return self.material.update(self.full_strain(self.basis.strain(displacement), state), state)

    def full_strain(self, strain: Tensors, state: State) -> Tensors:
        """`strain` from the basis, with the zz strain of the cells in plane stress."""
        if self.plane_stress is None:
            return strain
        return self._with_zz(strain, thickness_strain(self.material, strain, state))

    def tangent(self, response: Response) -> Float[Tensor, "component component point cell"]:
        tangent = self.material.tangent(response)
        return tangent if self.plane_stress is None else torch.where(self.plane_stress, condensed(tangent), tangent)

    def elastic_stress(self, strain: Tensors) -> Tensors:
        material = self.material
        if self.plane_stress is not None:
            strain = self._with_zz(
                strain, -material.elastic_stress(strain)[2] / (material.bulk + 4 / 3 * material.shear)
            )
        return material.elastic_stress(strain)

    def stiffness_diagonal(self) -> Float[Tensor, " node"]:
        """An estimate of the elastic stiffness of each node, the same in every direction."""
        return self.basis.project_to_nodes(
            (self.material.bulk + self.material.shear) * self.basis.gradients.square().sum((0, 1))
        )

    def _with_zz(self, strain: Tensors, added: Scalars) -> Tensors:
        return torch.cat([strain[:2], strain[2:3] + added * self.basis.marked(self.plane_stress), strain[3:]])
