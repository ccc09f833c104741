"""The differentiable counterpart of `StepFields` and `Recorder`: the fields of a row as functions of the step."""

from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.kernels.j2 import has_kernel
from plasolver.materials.properties import Properties
from plasolver.mechanics.basis import rule_of
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.fields import STATE
from plasolver.mechanics.recovery import Recovered, Recovery, extrapolation
from plasolver.scatter import scatter_add
from plasolver.tensors import deviator, plain_components, tensor_norm

ROUND_OFF = 1e-9


class NodalRecovery:
    """`Recovery` in torch. Which side a node has for each cell is held fixed."""

    def __init__(self, recovery: Recovery) -> None:
        self.plain, self.problem = recovery, recovery.problem
        self.sides, self.count = torch.from_numpy(recovery.sides.copy()), len(recovery.node_of)

    def to_sides(self, values: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest side"]:
        at_nodes = sum((matrix @ values) * shares for matrix, shares in self._blocks)
        return scatter_add(torch.as_tensor(at_nodes).flatten(-2), self.sides.flatten(), self.count)

    def __call__(self, body: Body, step: Step, excess: Tensor) -> Recovered:
        """`excess` is the Mises stress of the backstress."""
        if not has_kernel(self.problem.body.material):
            excess = excess.maximum(_mises(step.stress) - body.properties.flow_stress(step.state["peeq"]))
        peeq = self.to_sides(step.state["peeq"]).clamp(min=0)
        limit = self._properties(body.properties).flow_stress(peeq[None])[0] + self.to_sides(excess).clamp(min=0)
        return self.limited(self.to_sides(step.stress), peeq, limit)

    def limited(self, stress: Tensor, peeq: Tensor, limit: Tensor) -> Recovered:
        scaled, equivalent = stress if self.problem.analysis == "plane_stress" else deviator(stress), _mises(stress)
        stress = stress + scaled * (limit / equivalent.maximum(limit) - 1)
        return Recovered(stress, equivalent.minimum(limit), peeq, limit)

    def _properties(self, properties: Properties) -> Properties:
        a_cell = torch.zeros(self.count, dtype=torch.long)
        a_cell[self.sides] = torch.arange(self.sides.shape[1])

        def at_sides(field: Tensor) -> Tensor:
            if not field.is_floating_point():
                return field[a_cell]
            own, least = self.to_sides(field), field.min()
            return torch.where(own < least * (1 - ROUND_OFF), least, own)[..., None, :]

        return properties.map(at_sides)

    @cached_property
    def _blocks(self) -> list[tuple[Tensor, Tensor]]:
        """For each type of cell, the extrapolation to its nodes, and each node's share in the mean on its side."""
        mesh, sides, blocks = self.problem.mesh, self.plain.sides, []
        shares = (mesh.cells.T >= 0) / np.bincount(sides[mesh.cells.T >= 0])[sides]
        for element, _, _ in mesh.blocks():
            own = extrapolation(element, rule_of(element, self.problem.element == "reduced"))
            matrix = np.zeros((len(sides), len(self.problem.body.basis.weights)))
            matrix[: len(own), : own.shape[1]] = own
            blocks.append((torch.from_numpy(matrix), torch.from_numpy(shares * (mesh.sizes == element.size))))
        return blocks


class RowFields:
    """`fields[name]` is the row of the solution's array of that name."""

    def __init__(self, body: Body, recovery: NodalRecovery, step: Step) -> None:
        self.body, self.recovery, self.step = body, recovery, step

    def __getitem__(self, name: str) -> Tensor:
        if name == "probes":
            return self._probes()
        if name == "nodal_peeq":
            return self._on_largest_side(self._recovered.peeq, self._recovered.peeq)
        if name in ("nodal_stress", "nodal_mises"):
            own = self._recovered
            return self._on_largest_side(
                plain_components(own.stress).T if name == "nodal_stress" else own.mises, own.mises
            )
        mean = self.body.basis.cell_mean(self._at_points(name))
        return mean if mean.ndim == 1 else plain_components(mean).T

    def _at_points(self, name: str) -> Tensor:
        if name in ("stress", "mises"):
            return self.step.stress if name == "stress" else _mises(self.step.stress)
        if name == "backstress_mises":
            return _mises(self.body.material.backstress(self.step.state))
        return self.body.total_strain(self.step) if name == "strain" else self.step.state[name.removeprefix(STATE)]

    @cached_property
    def _recovered(self) -> Recovered:
        return self.recovery(self.body, self.step, self._at_points("backstress_mises"))

    def _on_largest_side(self, values: Tensor, measure: Tensor) -> Tensor:
        return values[self.recovery.plain.largest_sides(measure.detach())]

    def _probes(self) -> Float[Tensor, "probe column"]:
        recovery, recovered = self.recovery, self._recovered
        places = recovery.problem.probe_places
        stencils = [(recovery.sides[: len(shapes), cell], torch.from_numpy(shapes)) for cell, shapes in places]

        def at_probes(values: Tensor) -> Tensor:
            return torch.stack([values[..., sides] @ shapes for sides, shapes in stencils], -1)

        own = recovery.limited(
            at_probes(recovered.stress), at_probes(recovered.peeq).clamp(min=0), at_probes(recovered.limit)
        )
        displacement = at_probes(self.step.displacement.T[:, recovery.plain.node_of])
        strain = plain_components(at_probes(recovery.to_sides(self._at_points("strain"))))
        return torch.vstack([displacement, plain_components(own.stress), own.mises, strain, own.peeq]).T


def _mises(tensor: Tensor) -> Tensor:
    """Unlike that of `tensors.mises`, its gradient at zero is zero and not NaN."""
    return 1.5**0.5 * tensor_norm(deviator(tensor))
