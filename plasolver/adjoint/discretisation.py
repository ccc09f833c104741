"""The differentiable counterpart of `Problem.body`, as a function of the problem's tensors.

The plain problem has passed every check, so nothing is checked here.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.hardening import Linear
from plasolver.materials.law import MaterialField
from plasolver.materials.properties import Properties, join_choices
from plasolver.mechanics.basis import shape_values
from plasolver.mechanics.body import Body
from plasolver.mechanics.material import material_laws, moduli_of
from plasolver.mechanics.parameters import as_tensor, parameters_of
from plasolver.mechanics.problem import Problem, basis_of
from plasolver.mechanics.selection import match_name, select_cells
from plasolver.tensors import Scalars


@dataclass(frozen=True, eq=False)
class ImplicitProperties(Properties):
    """Properties whose plastic multiplier has the derivative of the exact root, however the curve finds that."""

    def flow(self, overstress: Scalars, stiffness: Scalars, peeq: Scalars) -> Scalars:
        if not torch.is_grad_enabled() or all(type(curve) is Linear for curve in self.curves):
            return super().flow(overstress, stiffness, peeq)
        with torch.no_grad():
            root = super().flow(overstress, stiffness, peeq)
            slope = stiffness + self.isotropic_modulus(peeq + root)
        error = overstress - stiffness * root - self.flow_stress(peeq + root) + self.flow_stress(peeq)
        return torch.where(overstress > 0, root + error / slope, 0)


class Discretisation:
    """`stated` holds the tensors, and `plain` is the same problem with their numbers."""

    def __init__(self, stated: Problem, plain: Problem) -> None:
        self.stated, self.plain, self.mesh = stated, plain, plain.mesh
        self.points = as_tensor(stated.mesh.points)
        self.shapes = torch.from_numpy(shape_values(self.mesh, plain.element == "reduced"))
        self.cells = torch.from_numpy(self.mesh.cells.T.copy())
        self._owner = torch.zeros(len(self.mesh.cells), dtype=torch.long)
        for index, material in enumerate(plain.materials):
            self._owner[select_cells(self.mesh, material.where)] = index

    @cached_property
    def body(self) -> Body:
        has_geometry = parameters_of([self.points, self.stated.thickness])
        basis = basis_of(self.plain, self.points, self.stated.thickness) if has_geometry else self.plain.body.basis
        return Body(basis, self._material(), self.plain.body.plane_stress)

    def at_points(self, field: Float[Tensor, " node"]) -> Scalars:
        return torch.einsum("aqc,ac->qc", self.shapes, torch.where(self.cells >= 0, field[self.cells], 0))

    def of_materials(self, values: list[Any]) -> Scalars:
        """One parameter at the points, from what each material states for it."""
        result = torch.zeros_like(self.shapes[0])
        for index, value in enumerate(values):
            result = torch.where(self._owner == index, self._parameter(value), result)
        return result

    def _parameter(self, value: Any) -> Tensor:
        mesh = self.stated.mesh
        if not isinstance(value, str):
            return as_tensor(value)
        name = match_name(value, {**mesh.node_fields, **mesh.cell_fields})
        assert name is not None
        if name in mesh.cell_fields:
            return as_tensor(mesh.cell_fields[name]).ravel()
        return self.at_points(as_tensor(mesh.node_fields[name]).ravel())

    def _material(self) -> MaterialField:
        materials = self.stated.materials
        stated: dict[str, list[Any]] = defaultdict(lambda: [0.0] * len(materials))
        for index, material in enumerate(materials):
            for name, value in (material.parameters() | material.backstress_parameters()).items():
                stated[name][index] = value
        moduli = moduli_of({name: self.of_materials(values) for name, values in stated.items()})
        curves, curve_of = self._choices([material.hardening for material in materials])
        properties = ImplicitProperties(curves=curves, curve_of=curve_of, **moduli)
        return MaterialField(properties, *self._choices(material_laws(materials)))

    def _choices(self, options: list[Any]) -> tuple[tuple[Any, ...], Tensor]:
        """Two laws or curves with equal constants stay apart if those are tensors, since each has its own gradient."""
        if parameters_of(options):
            return tuple(options), self._owner
        return join_choices([(options, self._owner)])
