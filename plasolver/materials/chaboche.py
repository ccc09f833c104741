"""Chaboche's law: J2 plasticity with a sum of Armstrong-Frederick backstresses, integrated by backward Euler."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.j2 import return_tangent
from plasolver.materials.law import Law, State, Tangent
from plasolver.materials.properties import Properties
from plasolver.tensors import Scalars, Tensors, add_spherical, contract, deviator, tensor_norm, trace

MAX_ITERATIONS = 20


@dataclass(frozen=True)
class Chaboche(Law):
    """The law that replaces `J2` when a material has a `backstress`. It has no incremental potential.

    Each of the `terms` backstresses follows dq = 2/3 C d(plastic strain) - gamma q d(peeq), with its C and gamma from
    the properties. The centre of the yield surface is their sum, plus that of linear kinematic hardening.
    """

    terms: int

    @property
    def extra_state(self) -> dict[str, str]:  # type: ignore[override]
        return {f"backstress_{term + 1}": "tensor" for term in range(self.terms)}

    def update(self, strain: Tensors, state: State, properties: Properties) -> tuple[Tensors, State]:
        step = ReturnMap(strain, state, properties, self._stacked(state))
        multiplier = step.multiplier()
        end = step.at(multiplier)
        flow = 1.5**0.5 * multiplier * end.direction
        stress = add_spherical(step.trial - 2 * properties.shear * flow, properties.bulk * trace(strain))
        backstresses = end.recall[:, None] * (step.backstresses + 2 / 3 * step.C[:, None] * flow)
        after = {"plastic_strain": state["plastic_strain"] + flow, "peeq": state["peeq"] + multiplier}
        return stress, after | dict(zip(self.extra_state, backstresses, strict=True))

    def exact_tangent(self, strain: Tensors, state: State, properties: Properties) -> Tangent:
        # The tangent of the radial return, plus a term for the turn of the flow direction as the backstresses decay.
        step, stiffness = ReturnMap(strain, state, properties, self._stacked(state)), 3 * properties.shear
        multiplier = step.multiplier()
        end = step.at(multiplier)
        slope = end.stiffness + properties.isotropic_modulus(state["peeq"] + multiplier)
        transverse, normal = stiffness * multiplier / end.trial_mises, torch.where(multiplier > 0, stiffness / slope, 0)
        turn = (end.fading - contract(end.fading, end.direction) * end.direction) * (1.5**0.5 * transverse / slope)
        tangent = return_tangent(end.direction, transverse, normal, properties)
        return tangent - (2 * properties.shear * turn)[:, None] * end.direction

    def backstress(self, state: State, properties: Properties) -> Tensors:
        return sum((state[name] for name in self.extra_state), 2 / 3 * properties.C * state["plastic_strain"])

    def _stacked(self, state: State) -> Float[Tensor, "term component point cell"]:
        return torch.stack([state[name] for name in self.extra_state])


class Trial(NamedTuple):
    """The end of a step for a trial multiplier g, in the terms of `ReturnMap`.

    `mises` is F(g), and `stiffness` is -F'(g). `trial_mises` is the Mises stress of xi, and `fading` is dxi/dg.
    """

    recall: Float[Tensor, "term point cell"]
    direction: Tensors
    fading: Tensors
    trial_mises: Scalars
    mises: Scalars
    stiffness: Scalars


class ReturnMap:
    """One backward Euler step, as a scalar equation for the plastic multiplier g.

    The plastic strain grows by sqrt(3/2) g n, and each backstress becomes r (q + sqrt(2/3) C g n), where
    r = 1 / (1 + gamma g). So n is the direction of xi = trial stress - linear backstress - sum(r q), and the yield
    condition is F(g) = sqrt(3/2) |xi| - (3G + linear C + sum(r C)) g = flow_stress(peeq + g).
    """

    def __init__(self, strain: Tensors, state: State, properties: Properties, backstresses: Tensor) -> None:
        assert properties.backstress_C is not None and properties.backstress_gamma is not None
        terms, plastic = len(backstresses), state["plastic_strain"]
        self.C, self.gamma = properties.backstress_C[:terms], properties.backstress_gamma[:terms]
        self.properties, self.peeq, self.backstresses = properties, state["peeq"], backstresses
        self.trial = 2 * properties.shear * (deviator(strain) - plastic)
        self._relative = self.trial - 2 / 3 * properties.C * plastic

    def at(self, multiplier: Scalars) -> Trial:
        recall, linear = 1 / (1 + self.gamma * multiplier), 3 * self.properties.shear + self.properties.C
        recalled = recall[:, None] * self.backstresses
        relative, fading = self._relative - recalled.sum(0), ((self.gamma * recall)[:, None] * recalled).sum(0)
        size = tensor_norm(relative)
        direction, trial_mises = relative / size, 1.5**0.5 * size
        mises = trial_mises - (linear + (recall * self.C).sum(0)) * multiplier
        stiffness = linear + (recall.square() * self.C).sum(0) - 1.5**0.5 * contract(direction, fading)
        return Trial(recall, direction, fading, trial_mises, mises, stiffness)

    def multiplier(self) -> Scalars:
        """The plastic multiplier. Autograd records only the last Newton step, which gives exact first derivatives."""
        properties = self.properties
        with torch.no_grad():
            root = self._iterate()
        end, peeq = self.at(root), self.peeq + root
        slope = (end.stiffness + properties.isotropic_modulus(peeq)).detach()
        return torch.where(root > 0, root + (end.mises - properties.flow_stress(peeq)) / slope, 0)

    def _iterate(self) -> Scalars:
        """Replace F by its tangent, and let the hardening curve solve the rest.

        No backstress exceeds C / gamma. So F falls and is convex, and the iterates rise to the root from zero.
        """
        flow_stress, multiplier = self.properties.flow_stress(self.peeq), torch.zeros_like(self.peeq)
        accuracy = torch.finfo(multiplier.dtype).eps ** 0.5
        for _ in range(MAX_ITERATIONS):
            end, last = self.at(multiplier), multiplier
            overstress = (end.mises + end.stiffness * multiplier - flow_stress).clamp(min=0)
            multiplier = self.properties.flow(overstress, end.stiffness, self.peeq)
            # Only a CPU stops early: elsewhere the test would stall the device.
            if multiplier.is_cpu and not (end.stiffness * (multiplier - last).abs() > accuracy * end.trial_mises).any():
                break
        return multiplier
