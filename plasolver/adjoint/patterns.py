"""The differentiable counterpart of `LoadingBuilder`: load patterns as functions of the problem's tensors."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.adjoint.discretisation import Discretisation
from plasolver.mechanics.conditions import Centrifugal, Displacement, Force, Moment, Pressure, Scaled, Traction
from plasolver.mechanics.constraints import Equation, Periodic
from plasolver.mechanics.equations import Equations, stated_components
from plasolver.mechanics.parameters import as_tensor
from plasolver.mechanics.selection import match_name, select_cells, select_facets, select_nodes
from plasolver.mechanics.surface import facet_blocks, facet_rule
from plasolver.mechanics.table_builder import TableBuilder
from plasolver.mechanics.unknowns import Unknowns
from plasolver.mechanics.values import Values


class Patterns:
    """Each table maps a column of the history to what a unit of it stands for. The constants' column is "".

    `values`, `hold` and `release` have an entry for each equation of `builder`, `forces` for each unknown, and
    `thermal_strain` for each integration point. Every support counts as equations, however simple it is. Unlike a
    `Loading`, it keeps the patterns that are zero, since their gradient is not.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, self.stated, self.mesh = discretisation, discretisation.stated, discretisation.mesh
        plain = discretisation.plain
        self.unknowns = Unknowns(self.mesh, plain.reference_points)
        equations = Equations(self.unknowns, Values(self.mesh, plain.history), plain.breadth)
        self.builder = TableBuilder(equations, len(plain.boundary))
        for index, condition in enumerate(plain.boundary):
            if isinstance(condition, Displacement):
                self.builder.add_support(index, condition)
        for index, constraint in enumerate(plain.constraints):
            self.builder.add_constraint(index, constraint)
        count = sum(len(entry.block.unknowns) for entry in self.builder.entries)
        self.values, self.hold, self.release = _table(count), _table(count), _table(count)
        self.forces, self.thermal_strain = _table(self.unknowns.size), _table(*plain.body.basis.weights.shape)
        self.has_value = np.zeros(count, dtype=bool)
        self._add_equations()
        for condition, numbers in zip(self.stated.boundary, plain.boundary, strict=True):
            self._add_load(condition, numbers.where)
        for axis, value in enumerate(() if self.stated.body_force is None else self.stated.body_force):
            column, density = self._nodal(value)
            self._add_volume_force(column, axis, discretisation.at_points(density))
        if self.stated.temperature is not None:
            self._add_temperature(self.stated.temperature)

    def _number(self, value: Any) -> tuple[str, Tensor]:
        value = value if isinstance(value, Scaled) else Scaled(times=value)
        if isinstance(value.times, str):
            return match_name(value.times, self.stated.history) or "", as_tensor(value.factor)
        return "", as_tensor(value.times) * as_tensor(value.factor)

    def _nodal(self, value: Any) -> tuple[str, Float[Tensor, " node"]]:
        (column, factor), fields = self._number(value), self.stated.mesh.node_fields
        if not isinstance(value, Scaled) or value.field is None:
            return column, factor.expand(len(self.mesh.points))
        return column, factor * as_tensor(fields[match_name(value.field, fields) or ""]).ravel()

    def _add_equations(self) -> None:
        owners: list[Any] = [*self.stated.boundary, *self.stated.constraints]
        stated, start = [self._stated_values(owner) for owner in owners], 0
        for entry in self.builder.entries:
            owner, unknowns = owners[entry.owner], entry.block.unknowns
            own, start = torch.arange(start, start + len(unknowns)), start + len(unknowns)
            if (value := next(stated[entry.owner], None)) is None:
                continue
            self.has_value[own.numpy()] = True
            if isinstance(value, Scaled) and value.field is not None:
                column, density = self._nodal(value)
                _add(self.values, column, own, density[unknowns[:, 0] // self.mesh.dim])
            else:
                column, number = self._number(value)
                _add(self.values, column, own, number)
            if isinstance(owner, Displacement):
                for table, factor in ((self.hold, owner.hold), (self.release, owner.release or 0.0)):
                    column, number = self._number(factor)
                    _add(table, column, own, number)

    def _stated_values(self, owner: Any) -> Iterator[Any]:
        """The value of each block of equations that `owner` makes, in the order of `Equations`."""
        if isinstance(owner, Displacement):
            yield from stated_components(owner, self.unknowns.components).values()
        elif isinstance(owner, Periodic):
            yield from [0.0] * self.mesh.dim if owner.jump is None else owner.jump
        elif isinstance(owner, Equation):
            yield owner.value

    def _add_load(self, load: Any, where: Any) -> None:
        mesh, unknowns = self.mesh, self.unknowns
        if isinstance(load, Force | Moment) and (point := unknowns.point(where)):
            vector, first = (load.force, 0) if isinstance(load, Force) else (load.moment, mesh.dim)
            for place, value in enumerate(vector, first):
                column, number = self._number(value)
                _add(self.forces, column, unknowns.of_point(point)[[place]], number / unknowns.scales[place])
        elif isinstance(load, Force):
            nodes = select_nodes(mesh, where)
            for axis, (column, density) in enumerate(map(self._nodal, load.force)):
                _add(self.forces, column, nodes * mesh.dim + axis, density[nodes])
        elif isinstance(load, Pressure):
            column, density = self._nodal(load.pressure)
            for nodes, weighted, normals in self._facets(where, density):
                own = nodes[..., None] * mesh.dim + np.arange(mesh.dim)
                _add(self.forces, column, own, -torch.einsum("fqa,fqi->fai", weighted, normals))
        elif isinstance(load, Traction):
            for axis, (column, density) in enumerate(map(self._nodal, load.traction)):
                for nodes, weighted, normals in self._facets(where, density):
                    forces = torch.einsum("fqa,fq->fa", weighted, normals.norm(dim=-1))
                    _add(self.forces, column, nodes * mesh.dim + axis, forces)
        elif isinstance(load, Centrifugal):
            self._add_centrifugal(load, select_cells(mesh, where))

    def _facets(self, where: Any, density: Tensor) -> Iterator[tuple[np.ndarray, Tensor, Tensor]]:
        """For each type of facet: the nodes, the weights of `density` N at the points, and the normals there."""
        points, is_revolved = self.discretisation.points, self.stated.analysis == "axisymmetric"
        breadth = 2 * math.pi * points[:, 0] if is_revolved else as_tensor(self.stated.thickness).expand(len(points))
        for element, nodes in facet_blocks(self.mesh, select_facets(self.mesh, where)):
            at, weights = facet_rule(element)
            values, index = as_tensor(element.values(at)), torch.from_numpy(nodes)
            tangents = torch.einsum("jqa,fai->jfqi", as_tensor(element.gradients(at)), points[index])
            normals = tangents[0].flip(-1) * as_tensor([1, -1]) if element.dim == 1 else torch.linalg.cross(*tangents)
            weighted = (breadth[index] @ values.T) * (density[index] @ values.T) * as_tensor(weights)
            yield nodes, weighted[..., None] * values, normals

    def _add_volume_force(self, column: str, axis: int, density: Float[Tensor, "point cell"]) -> None:
        own = self.discretisation
        forces = torch.einsum("aqc,qc->ac", own.shapes, density * own.body.basis.weights)
        _add(self.forces, column, own.cells.clamp(min=0) * self.mesh.dim + axis, forces)

    def _add_centrifugal(self, load: Centrifugal, cells: np.ndarray) -> None:
        default = np.eye(3)[1 if self.stated.analysis == "axisymmetric" else 2]
        axis = as_tensor(default if load.axis is None else load.axis)
        axis = (axis / axis.norm())[: self.mesh.dim]
        arms = self.discretisation.points - as_tensor(0 if load.origin is None else load.origin)
        column, squared = self._nodal(load.centrifugal)
        mass = as_tensor(load.density) * as_tensor(np.isin(np.arange(len(self.mesh.cells)), cells))
        for component, distance in enumerate((arms - torch.outer(arms @ axis, axis)).T):
            self._add_volume_force(column, component, mass * self.discretisation.at_points(squared * distance))

    def _add_temperature(self, stated: Any) -> None:
        own = self.discretisation
        expansion = own.of_materials([material.expansion for material in self.stated.materials])
        for column, rise in map(self._nodal, stated if isinstance(stated, list | tuple) else [stated]):
            strain = own.body.basis.projected(expansion * own.at_points(rise))
            self.thermal_strain[column] = self.thermal_strain[column] + strain


def _table(*shape: int) -> dict[str, Tensor]:
    zeros = torch.zeros(shape, dtype=torch.float64)
    return defaultdict(lambda: zeros)


def _add(table: dict[str, Tensor], column: str, index: Tensor | np.ndarray, values: Tensor) -> None:
    table[column] = table[column].index_put((torch.as_tensor(index),), values, accumulate=True)
