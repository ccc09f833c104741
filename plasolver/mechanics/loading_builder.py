"""Collecting supports, loads, temperature and constraints into a `Loading`."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.mechanics.basis import at_points, shape_values
from plasolver.mechanics.conditions import (
    Centrifugal,
    Condition,
    Displacement,
    Force,
    Moment,
    Pressure,
    Traction,
    Value,
)
from plasolver.mechanics.equations import Equations, stated_components
from plasolver.mechanics.loading import Loading, load_factors
from plasolver.mechanics.material import expansion_field
from plasolver.mechanics.selection import (
    AXES,
    Where,
    describe_node,
    facets_among,
    select_cells,
    select_facets,
    select_nodes,
)
from plasolver.mechanics.stages import TRANSITION
from plasolver.mechanics.surface import surface_integrals
from plasolver.mechanics.table_builder import TableBuilder
from plasolver.mechanics.unknowns import Unknowns
from plasolver.mechanics.values import Values, unit_vectors, with_length

if TYPE_CHECKING:
    from plasolver.mechanics.problem import Problem


def loading_of(problem: "Problem") -> Loading:
    """The problem's `Loading`, without the check that its supports prevent rigid motion."""
    builder = LoadingBuilder(problem)
    for index, condition in enumerate(problem.boundary):
        with located(f"boundary[{index}]"):
            builder.add(index, condition)
    for index, constraint in enumerate(problem.constraints):
        builder.table.add_constraint(index, constraint)
    if problem.body_force is not None:
        with located("body_force"):
            builder.add_body_force(problem.body_force)
    if problem.temperature is not None:
        with located("temperature"):
            builder.add_temperature(problem.temperature)
    return builder.finish()


def _is_simple(support: Displacement) -> bool:
    """Whether it prescribes nothing but components of the displacement, in every row."""
    others = (support.normal, support.direction, support.rx, support.ry, support.rz, support.rows, support.release)
    return all(own is None for own in others) and not support.hold


class LoadingBuilder:
    def __init__(self, problem: "Problem") -> None:
        self.problem, self.mesh, self.values = problem, problem.mesh, Values(problem.mesh, problem.history)
        self.unknowns = Unknowns(self.mesh, problem.reference_points)
        self.table = TableBuilder(Equations(self.unknowns, self.values, problem.breadth), len(problem.boundary))
        is_plain = all(_is_simple(own) for own in problem.boundary if isinstance(own, Displacement))
        self.needs_table = bool(problem.constraints or problem.reference_points) or not is_plain
        self.displacement: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(self.mesh.points))
        self.force: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(self.mesh.points))
        self.thermal_strain: dict[str, np.ndarray] = {}
        self.support_of, self.supports_overlap = np.full(self.mesh.points.shape, -1), False

    def add(self, index: int, condition: Condition) -> None:
        mesh, breadth = self.mesh, self.problem.breadth
        if isinstance(condition, Displacement):
            self._add_support(index, condition)
        elif isinstance(condition, Force) and (point := self.unknowns.point(condition.where)):
            self.table.add_load(point, 0, with_length(condition.force, mesh.dim, "force"))
        elif isinstance(condition, Force):
            nodes = select_nodes(mesh, condition.where)
            for axis, (column, density) in enumerate(self.values.vector(condition.force, "force")):
                self.force[column][nodes, axis] += density[nodes]
        elif isinstance(condition, Moment):
            moment = with_length(condition.moment, self.unknowns.width - mesh.dim, "moment")
            self.table.add_load(self.unknowns.required_point(condition.where), mesh.dim, moment)
        elif isinstance(condition, Pressure):
            facets = select_facets(mesh, condition.where)
            self._check_on_surface(facets, condition.where)
            column, density = self.values.nodal(condition.pressure)
            self.force[column] -= surface_integrals(mesh, facets, density, breadth)[1]
        elif isinstance(condition, Traction):
            facets = select_facets(mesh, condition.where)
            for axis, (column, density) in enumerate(self.values.vector(condition.traction, "traction")):
                self.force[column][:, axis] += surface_integrals(mesh, facets, density, breadth)[0]
        elif isinstance(condition, Centrifugal):
            self._add_centrifugal(condition)
        else:
            kinds = "Displacement, Traction, Pressure, Force, Moment or Centrifugal"
            raise InputError(f"must be a {kinds}, not {type(condition).__name__}.")

    def add_body_force(self, vector: Sequence[Value]) -> None:
        for axis, (column, density) in enumerate(self.values.vector(vector, "it")):
            self._add_volume_force(column, axis, at_points(self.mesh, self._shapes, density))

    def add_temperature(self, stated: Value | Sequence[Value]) -> None:
        """The thermal strain is projected as the dilatation is. Otherwise a B-bar cell could not expand freely."""
        expansion = expansion_field(self.mesh, self.problem.materials, self._shapes)
        for value in stated if isinstance(stated, list | tuple) else [stated]:
            column, rise = self.values.nodal(value)  # type: ignore[arg-type]
            if not np.isfinite(rise).all():
                raise InputError("its field is NaN or infinite at some nodes. Correct it.")
            strain = torch.from_numpy(expansion * at_points(self.mesh, self._shapes, rise))
            if strain.any():
                self.thermal_strain[column] = (
                    self.thermal_strain.get(column, 0) + self.problem.body.basis.projected(strain).numpy()
                )

    def finish(self) -> Loading:
        used, substeps = self.table.columns() | self.thermal_strain.keys(), self.problem.steps_per_row
        patterns = tuple(name for name in self.values.columns if name in used or self._is_used(name)) or ("",)
        factors = load_factors(patterns, self.problem.history, substeps)
        if self.table.is_staged:
            patterns, factors = (*patterns, TRANSITION), np.pad(factors, ((0, 0), (0, 1)))
        displacement, force = (np.stack([part[name] for name in patterns]) for part in (self.displacement, self.force))
        table = self.table.finish(patterns, factors[substeps - 1 :: substeps], force) if self.needs_table else None
        if not all(np.isfinite(own).all() for own in (displacement, force, table.initial.values if table else 0)):
            raise InputError("boundary: a field that a condition uses is NaN or infinite on its nodes. Correct it.")
        for start in list(table.spans if table else ())[1:]:
            factors[start * substeps : (start + 1) * substeps, -1] = np.arange(substeps)[::-1] / substeps
        thermal = {patterns.index(name): np.ascontiguousarray(strain) for name, strain in self.thermal_strain.items()}
        return Loading(patterns, factors, displacement, force, self.support_of, self.supports_overlap, thermal, table)

    @cached_property
    def _shapes(self) -> Float[np.ndarray, "cell_node point cell"]:
        return shape_values(self.mesh, self.problem.element == "reduced")

    def _add_volume_force(self, column: str, axis: int, density: Float[np.ndarray, "point cell"]) -> None:
        cells = np.where(self.mesh.cells >= 0, self.mesh.cells, self.mesh.cells[:, :1]).T
        weighted = density * self.problem.body.basis.weights.numpy()
        np.add.at(self.force[column][:, axis], cells, np.einsum("aqc,qc->ac", self._shapes, weighted))

    def _add_centrifugal(self, load: Centrifugal) -> None:
        mesh, is_revolved = self.mesh, self.problem.analysis == "axisymmetric"
        if isinstance(load.density, str) or not 0 < load.density < np.inf:
            raise InputError(f"density: must be a positive number, not {load.density!r}.")
        axis = unit_vectors(np.eye(3)[1 if is_revolved else 2] if load.axis is None else load.axis, [(3,)], "axis")
        origin: Any = np.zeros(mesh.dim) if load.origin is None else with_length(load.origin, mesh.dim, "origin")
        if is_revolved and (axis[0] or axis[2] or origin[0]):
            raise InputError("an axisymmetric body spins about the y axis. Remove `axis` and `origin`.")
        if mesh.dim == 2 and axis[2] and axis[:2].any():
            raise InputError("the axis of a plane body is z, or lies in its plane. Another would bend it.")
        arms = mesh.points - origin
        radial = arms - np.outer(arms @ axis[: mesh.dim], axis[: mesh.dim])
        column, squared = self.values.nodal(load.centrifugal)
        if (np.outer([self.values.columns[column].min(), self.values.columns[column].max()], squared) < 0).any():
            raise InputError("centrifugal: is the square of the angular speed, so it cannot be negative.")
        mass = load.density * np.isin(np.arange(len(mesh.cells)), select_cells(mesh, load.where))
        for component, distance in enumerate(radial.T):
            self._add_volume_force(column, component, mass * at_points(mesh, self._shapes, squared * distance))

    def _is_used(self, column: str) -> bool:
        return any(column in part and part[column].any() for part in (self.displacement, self.force))

    def _check_on_surface(self, facets: Int[np.ndarray, "facet 2"], where: Where) -> None:
        """A named set may run through the body, where it has no outside for a pressure to come from."""
        if not facets_among(facets, self.mesh.surface).all():
            raise InputError(
                f'"{where}" runs between cells, where a pressure has no direction. '
                "Use `traction`, or a set on the surface."
            )

    def _add_support(self, index: int, support: Displacement) -> None:
        if self.needs_table:
            self.table.add_support(index, support)
        else:
            stated_components(support, self.unknowns.components)
        if self.unknowns.point(support.where):
            return
        nodes = select_nodes(self.mesh, support.where)
        for axis, value in enumerate((support.ux, support.uy, support.uz)):
            if value is not None:
                column, density = self.values.nodal(value)
                already_fixed = self.support_of[nodes, axis] >= 0
                if not self.needs_table:  # the table has its own check, which knows the rows
                    self._check_agreement(nodes[already_fixed], axis, column, density)
                self.displacement[column][nodes[~already_fixed], axis] = density[nodes[~already_fixed]]
                self.support_of[nodes[~already_fixed], axis] = index

    def _check_agreement(self, nodes: np.ndarray, axis: int, column: str, density: np.ndarray) -> None:
        moving = [pattern[nodes, axis] for name, pattern in self.displacement.items() if name]
        self.supports_overlap |= bool(np.any(moving) or (column and density[nodes].any()))
        new = np.outer(self.values.columns[column], density[nodes])
        terms = (
            np.outer(self.values.columns[name], pattern[nodes, axis]) for name, pattern in self.displacement.items()
        )
        old = sum(terms, np.zeros_like(new))
        size = np.abs(self.values.columns[column]).max() * np.nanmax(np.abs(density))
        if (differs := np.abs(new - old) > 1e-9 * size).any():
            row, at = np.argwhere(differs)[0]
            raise InputError(
                f"u{AXES[axis]} of {describe_node(self.mesh, nodes[at])} is {new[row, at]:g} here but {old[row, at]:g} "
                f"in boundary[{self.support_of[nodes[at], axis]}] (step {row + 1}). Make them equal, or drop one."
            )
