"""A discretised solid: a basis and the material at its points."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.basis import Basis
from plasolver.mechanics.plasticity import Plasticity, Response, State
from plasolver.mechanics.tensors import SHEARS, Nodal, TensorGroup


@dataclass(frozen=True, eq=False)
class Body(TensorGroup):
    basis: Basis
    material: Plasticity

    @classmethod
    def join(cls, parts: Sequence["Body"]) -> "Body":
        """Several bodies as one, so that a batch costs one pass however its meshes differ."""
        if len(parts) == 1:
            return parts[0]
        return cls(Basis.join([part.basis for part in parts]), Plasticity.join([part.material for part in parts]))

    def virgin_state(self) -> State:
        weights = self.basis.weights
        return State(weights.new_zeros(3 + len(SHEARS[self.basis.dim]), *weights.shape), torch.zeros_like(weights))

    def stiffness_diagonal(self) -> Float[Tensor, " node"]:
        """An estimate of the elastic stiffness of each node, the same in every direction."""
        return self.basis.lump((self.material.bulk + self.material.shear) * self.basis.gradients.square().sum((0, 1)))

    def respond(self, displacement: Nodal, state: State) -> Response:
        """Stress and new state when one step takes the body from `state` to `displacement`."""
        return self.material.update(self.basis.strain(displacement), state)
