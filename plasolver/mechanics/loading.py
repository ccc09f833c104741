"""Boundary conditions and a history, reduced to fixed patterns and a table of their factors."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from plasolver.errors import InputError, located, suggest
from plasolver.mechanics.conditions import Condition, Displacement, Force, Pressure, Scaled, Traction, Value
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import AXES, Where, describe_node, match_name, select_facets, select_nodes
from plasolver.mechanics.surface import surface_integrals


@dataclass(frozen=True, eq=False)
class Loading:
    """At each step, prescribed displacement and external force are `factors[step]` times their patterns.

    There is a load pattern for each history column that is in use, and one for constant loads, named "".
    `support_of` is the index of the first boundary condition that prescribes an unknown, and -1 where it is free.
    With `supports_overlap`, two supports prescribe a moving unknown, so whether they agree depends on the history.
    """

    patterns: tuple[str, ...]
    factors: Float[np.ndarray, "step pattern"]
    displacement: Float[np.ndarray, "pattern node dim"]
    force: Float[np.ndarray, "pattern node dim"]
    support_of: Int[np.ndarray, "node dim"]
    supports_overlap: bool = False

    @property
    def fixed(self) -> Bool[np.ndarray, "node dim"]:
        return self.support_of >= 0


def support_axes(loading: Loading) -> list[tuple[int, int]]:
    """Each support, with each axis along which it is the first to prescribe something."""
    return [
        (int(own), axis) for axis, column in enumerate(loading.support_of.T) for own in np.unique(column[column >= 0])
    ]


def load_factors(
    patterns: Sequence[str], history: Mapping[str, np.ndarray], substeps: int
) -> Float[np.ndarray, "step pattern"]:
    """Each row is reached in `substeps` equal increments. Beside a history, constants act in full at once."""
    ones = np.ones(max(map(len, history.values()), default=1))
    rows = np.column_stack([history[match_name(name, history) or name] if name else ones for name in patterns])
    before = np.vstack([[name == "" and bool(history) for name in patterns], rows[:-1]])
    fractions = np.arange(1, substeps + 1)[:, None] / substeps
    return ((1 - fractions) * before[:, None] + fractions * rows[:, None]).reshape(-1, len(patterns))


class LoadingBuilder:
    """Collects conditions, one at a time, into a `Loading`."""

    def __init__(self, mesh: Mesh, history: Mapping[str, np.ndarray], thickness: float) -> None:
        self.mesh, self.history, self.thickness = mesh, history, thickness
        self.columns = {"": np.ones(max(map(len, history.values()), default=1)), **history}
        self.displacement: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(mesh.points))
        self.force: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(mesh.points))
        self.support_of, self.supports_overlap = np.full(mesh.points.shape, -1), False

    def add(self, index: int, condition: Condition) -> None:
        with located(f"boundary[{index}]"):
            if isinstance(condition, Displacement):
                self._add_support(index, condition)
            elif isinstance(condition, Force):
                nodes = select_nodes(self.mesh, condition.where)
                for axis, (column, density) in enumerate(self._vector(condition.force, "force")):
                    self.force[column][nodes, axis] += density[nodes]
            elif isinstance(condition, Pressure):
                facets = select_facets(self.mesh, condition.where)
                self._check_on_surface(facets, condition.where)
                column, density = self._value(condition.pressure)
                self.force[column] -= self.thickness * surface_integrals(self.mesh, facets, density)[1]
            elif not isinstance(condition, Traction):
                raise InputError(
                    f"must be a Displacement, Traction, Pressure or Force, not {type(condition).__name__}."
                )
            else:
                facets = select_facets(self.mesh, condition.where)
                for axis, (column, density) in enumerate(self._vector(condition.traction, "traction")):
                    self.force[column][:, axis] += self.thickness * surface_integrals(self.mesh, facets, density)[0]

    def add_body_force(
        self,
        vector: Sequence[Value],
        shapes: Float[np.ndarray, "cell_node point cell"],
        weights: Float[np.ndarray, "point cell"],
    ) -> None:
        cells = np.where(self.mesh.cells >= 0, self.mesh.cells, self.mesh.cells[:, :1]).T
        with located("body_force"):
            for axis, (column, density) in enumerate(self._vector(vector, "it")):
                at_points = np.einsum("aqc,ac->qc", shapes, density[cells]) * weights
                np.add.at(self.force[column][:, axis], cells, np.einsum("aqc,qc->ac", shapes, at_points))

    def finish(self, substeps: int) -> Loading:
        patterns = tuple(name for name in self.columns if self._is_used(name)) or ("",)
        factors = load_factors(patterns, self.history, substeps)
        displacement, force = (np.stack([part[name] for name in patterns]) for part in (self.displacement, self.force))
        if not (np.isfinite(displacement).all() and np.isfinite(force).all()):
            raise InputError("boundary: a field that a condition uses is NaN or infinite on its nodes. Mend the field.")
        return Loading(patterns, factors, displacement, force, self.support_of, self.supports_overlap)

    def _is_used(self, column: str) -> bool:
        return any(column in part and part[column].any() for part in (self.displacement, self.force))

    def _check_on_surface(self, facets: Int[np.ndarray, "facet 2"], where: Where) -> None:
        """A named set may run through the body, where it has no outside for a pressure to come from."""
        if not np.isin(facets @ [8, 1], self.mesh.surface @ [8, 1]).all():
            raise InputError(
                f'"{where}" runs between cells, where a pressure has no direction. '
                "Use `traction`, or a set on the surface."
            )

    def _add_support(self, index: int, support: Displacement) -> None:
        values = (support.ux, support.uy, support.uz)
        if all(value is None for value in values) or (self.mesh.dim == 2 and support.uz is not None):
            raise InputError(
                f"a support prescribes one or more of {', '.join('u' + a for a in AXES[: self.mesh.dim])}."
            )
        nodes = select_nodes(self.mesh, support.where)
        for axis, value in enumerate(values):
            if value is not None:
                column, density = self._value(value)
                already_fixed = self.support_of[nodes, axis] >= 0
                self._check_agreement(nodes[already_fixed], axis, column, density)
                self.displacement[column][nodes[~already_fixed], axis] = density[nodes[~already_fixed]]
                self.support_of[nodes[~already_fixed], axis] = index

    def _check_agreement(self, nodes: np.ndarray, axis: int, column: str, density: np.ndarray) -> None:
        moving = [pattern[nodes, axis] for name, pattern in self.displacement.items() if name]
        self.supports_overlap |= bool(np.any(moving) or (column and density[nodes].any()))
        new = np.outer(self.columns[column], density[nodes])
        terms = (np.outer(self.columns[name], pattern[nodes, axis]) for name, pattern in self.displacement.items())
        old = sum(terms, np.zeros_like(new))
        size = np.abs(self.columns[column]).max() * np.nanmax(np.abs(density))
        if (differs := np.abs(new - old) > 1e-9 * size).any():
            row, at = np.argwhere(differs)[0]
            raise InputError(
                f"u{AXES[axis]} of {describe_node(self.mesh, nodes[at])} is {new[row, at]:g} here but {old[row, at]:g} "
                f"in boundary[{self.support_of[nodes[at], axis]}] (step {row + 1}). Make them equal, or drop one."
            )

    def _vector(self, vector: Sequence[Value], name: str) -> list[tuple[str, np.ndarray]]:
        if isinstance(vector, str) or not hasattr(vector, "__len__") or len(vector) != self.mesh.dim:
            raise InputError(f"{name} needs a list of {self.mesh.dim} components, not {vector!r}.")
        return [self._value(component) for component in vector]

    def _value(self, value: Value) -> tuple[str, Float[np.ndarray, " node"]]:
        """The history column that scales `value`, and its value at each node for a unit of that column."""
        value = value if isinstance(value, Scaled) else Scaled(times=value)
        density = value.factor * (np.ones(len(self.mesh.points)) if value.field is None else self._field(value.field))
        if not isinstance(value.times, str):
            if not np.isfinite(value.times):
                raise InputError(f"a value is {'NaN' if np.isnan(value.times) else 'infinite'}. Give a finite number.")
            return "", value.times * density
        name = match_name(value.times, self.history)
        if name is None:
            hint = suggest(value.times, self.history, "Its columns")
            raise InputError(f'"{value.times}" is neither a number nor a column of the history. {hint}')
        return name, density

    def _field(self, wanted: str) -> Float[np.ndarray, " node"]:
        name = match_name(wanted, self.mesh.node_fields)
        if name is None:
            raise InputError(f'the mesh has no point field "{wanted}". {suggest(wanted, self.mesh.node_fields)}')
        field = np.asarray(self.mesh.node_fields[name], dtype=float)
        if field.size != len(self.mesh.points):
            raise InputError(f'the field "{name}" has shape {field.shape}; it needs one number for each node.')
        return field.ravel()
