"""A discretised solid, which is a basis and the material at its points; and its state at the end of a step."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from plasolver.materials.law import MaterialField, State, Tangent
from plasolver.materials.plane_stress import condensed, elastic_thickness_strain, with_thickness_strain
from plasolver.materials.properties import Properties
from plasolver.mechanics.basis import Basis
from plasolver.tensors import Nodal, TensorGroup, Tensors, add_spherical, deviator, trace

# Where there is a temperature, the state also holds the thermal strain, which is a scalar. The solver sets it to that
# of the step's end before the step, and the laws leave it alone.
THERMAL_STRAIN = "thermal strain"


@dataclass(frozen=True, eq=False)
class Step(TensorGroup):
    """The body at the end of a step. `force` is the internal force."""

    displacement: Nodal
    force: Nodal
    stress: Tensors
    state: State


@dataclass(frozen=True, eq=False)
class Body(TensorGroup):
    """`plane_stress` marks the cells that are in plane stress, if there are any."""

    basis: Basis
    material: MaterialField
    plane_stress: Bool[Tensor, " cell"] | None = None

    @classmethod
    def join(cls, parts: Sequence["Body"]) -> "Body":
        """Several bodies as one, so that a batch costs one pass however its meshes differ."""
        marks = [part.basis.marked(part.plane_stress) for part in parts]
        return cls(
            Basis.join([part.basis for part in parts]),
            MaterialField.join([part.material for part in parts]),
            None if all(part.plane_stress is None for part in parts) else torch.cat(marks),
        )

    @property
    def properties(self) -> Properties:
        return self.material.properties

    def at_rest(self) -> Step:
        """The body before any load."""
        state = self.material.initial_state(2 * self.basis.dim)
        zero = self.basis.weights.new_zeros(self.basis.nodes, self.basis.dim)
        return Step(zero, zero, state["plastic_strain"], state)

    def evaluate(self, displacement: Nodal, state: State) -> Step:
        """The stress, state and internal force when one step takes the body from `state` to `displacement`."""
        stress, after = self.material.update(self.strain(displacement, state), state)
        return Step(displacement, self.basis.internal_force(stress), stress, after)

    def strain(self, displacement: Nodal, state: State) -> Tensors:
        """The mechanical strain at the end of a step from `state`, with the zz strain of cells in plane stress."""
        strain = self.basis.strain(displacement)
        if THERMAL_STRAIN in state:
            strain = add_spherical(strain, state[THERMAL_STRAIN], -1)
        if self.plane_stress is None:
            return strain
        return with_thickness_strain(self.material, strain, state, self.plane_stress)

    def mechanical_strain(self, step: Step) -> Tensors:
        """`strain` of a finished step. It follows from Hooke's law, so plane stress needs no iteration."""
        G, K = self.properties.shear, self.properties.bulk
        strain = torch.addcdiv(step.state["plastic_strain"], step.stress, G, value=1 / 2)
        return add_spherical(strain, trace(step.stress) * (1 / (9 * K) - 1 / (6 * G)))

    def total_strain(self, step: Step) -> Tensors:
        strain = self.mechanical_strain(step)
        return add_spherical(strain, step.state[THERMAL_STRAIN]) if THERMAL_STRAIN in step.state else strain

    def tangent(self, displacement: Nodal, state: State) -> Tangent:
        """The derivative of the stress of `evaluate` with respect to the strain of the basis."""
        return self.tangent_at(self.strain(displacement, state), state)

    def tangent_at(self, strain: Tensors, state: State) -> Tangent:
        """`tangent`, where the mechanical `strain` is known."""
        tangent = self.material.tangent(strain, state)
        return tangent if self.plane_stress is None else torch.where(self.plane_stress, condensed(tangent), tangent)

    def elastic_tangent(self) -> Tangent:
        identity = torch.eye(2 * self.basis.dim, dtype=self.basis.weights.dtype, device=self.basis.weights.device)
        projector = deviator(identity)[..., None, None]
        tangent = torch.addcmul(
            2 * self.properties.shear * projector, 3 * self.properties.bulk, identity[..., None, None] - projector
        )
        return tangent if self.plane_stress is None else torch.where(self.plane_stress, condensed(tangent), tangent)

    def of_cells(self, cells: slice) -> "Body":
        """Some of the cells, with all the nodes. Nothing is copied."""
        return self.map(lambda own: own[..., cells])

    def elastic_stress(self, strain: Tensors) -> Tensors:
        if self.plane_stress is not None:
            strain = strain + elastic_thickness_strain(self.properties, strain, self.plane_stress)
        return self.properties.elastic_stress(strain)

    def elastic_force(self, displacement: Nodal) -> Nodal:
        """The elastic stiffness times `displacement`."""
        return self.basis.internal_force(self.elastic_stress(self.basis.strain(displacement)))

    def stiffness_diagonal(self) -> Float[Tensor, " node"]:
        """An estimate of the elastic stiffness of each node, the same in every direction."""
        modulus = self.properties.bulk + self.properties.shear
        return self.basis.project_to_nodes(modulus * self.basis.gradients.square().sum((0, 1)))
