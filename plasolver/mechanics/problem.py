"""The description of an analysis, whether it comes from a case, a file or a user's code."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from jaxtyping import Float

from plasolver.errors import InputError, located, suggest
from plasolver.mechanics.basis import Basis, shape_values
from plasolver.mechanics.body import Body
from plasolver.mechanics.conditions import Condition, Value
from plasolver.mechanics.conformity import check_conformity
from plasolver.mechanics.constraints import Constraint, constraint_of
from plasolver.mechanics.incompatible import can_have_modes, with_incompatible_modes
from plasolver.mechanics.loading import Loading, load_factors
from plasolver.mechanics.loading_builder import loading_of
from plasolver.mechanics.material import Material, material_field
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.parameters import as_numbers, parameters_of
from plasolver.mechanics.probes import Place, checked_probes, locate_probes
from plasolver.mechanics.restraint import check_restraint
from plasolver.mechanics.selection import COORDINATE_TOLERANCE, describe_node, match_name

ELEMENT_KINDS = ("standard", "bbar", "reduced", "incompatible")
ANALYSES = ("plane_strain", "plane_stress", "axisymmetric")
MAX_STEPS = 1_000_000
AUTO = "auto"


@dataclass(frozen=True, eq=False)
class Problem:
    """A quasi-static analysis at small strain. Use any consistent units.

    A problem is immutable: make a variant with `dataclasses.replace`. Materials and boundary conditions are checked
    against the mesh on first use, or by `check`. A number or an array may be a tensor. `solve` reads its value each
    time, and with `differentiable=True` backpropagates to it.

    Attributes:
        mesh: The mesh. Cells whose nodes run clockwise are reoriented.
        material: One `Material`, or several whose `where` cover each cell once.
        boundary: The supports and loads: `Displacement`, `Traction`, `Pressure`, `Force`, `Moment` and `Centrifugal`.
        history: Columns by name, each of shape (step,), which loads refer to. The solution has one entry for each row.
            The body starts unloaded, so the first row need not be zero. Without a history there is one row.
        body_force: A force per volume, with one component for each axis. Each is a number, the name of a history
            column, or a `Scaled`.
        analysis: For a 2D mesh, `"plane_strain"` (the default), `"plane_stress"` or `"axisymmetric"`. In the last, x
            is the radius, y the axis and zz the hoop component, and forces are those on the whole ring.
        thickness: For a 2D mesh, its thickness in units of length.
        element: `"standard"` for full integration, `"bbar"` to avoid volumetric locking, `"reduced"` for reduced
            integration of quad8 and hex20 cells, or `"incompatible"` for quad4 and hex8 cells that lock neither in
            bending nor in volume.
        substeps: The number of equal load steps by which each row is reached. `"auto"` takes as many as keep the error
            of time integration under about 1 % in stress. Only the method `fem` can do that.
        probes: Points by name, each with one coordinate for each axis. Their values are recorded at every row.
        temperature: The rise in temperature since the start: a number, the name of a history column, or a `Scaled`. A
            list of these is summed. It acts through the materials' `expansion`.
        constraints: Linear constraints: `Periodic`, `Tie`, `Coupling` and `Equation`, or mappings as in a problem file.
        reference_points: Points by name, outside the mesh, that translate and rotate. A `Coupling` joins one to nodes.

    Raises:
        InputError: If a cell is tangled, the history is not a table of finite numbers, or an option is not valid.
    """

    mesh: Mesh
    material: Material | Sequence[Material]
    boundary: Sequence[Condition]
    history: Mapping[str, Any] = field(default_factory=dict)
    body_force: Sequence[Value] | None = None
    analysis: str | None = None
    thickness: float = 1.0
    element: str = "standard"
    substeps: int | str = 1
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    temperature: Value | Sequence[Value] | None = None
    constraints: Sequence[Constraint] = ()
    reference_points: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if parameters_of(self):  # the tensors stay as they are, and a copy with their numbers is checked
            object.__setattr__(self, "constraints", _checked_constraints(self.constraints))
            as_numbers(self)
            return
        with located("mesh"):
            object.__setattr__(self, "mesh", self.mesh.oriented())
        with located("history"):
            object.__setattr__(self, "history", _checked_history(self.history))
        with located("probes"):
            object.__setattr__(self, "probes", checked_probes(self.probes, self.mesh.dim))
        with located("reference_points"):
            object.__setattr__(self, "reference_points", _checked_points(self.reference_points, self.mesh))
        object.__setattr__(self, "constraints", _checked_constraints(self.constraints))
        _check_element(self.mesh, self.element)
        _check_analysis(self.mesh, self.analysis, self.thickness)
        if self.substeps != AUTO and (not isinstance(self.substeps, int | np.integer) or self.substeps < 1):
            raise InputError(f"substeps: must be a whole number of at least 1, or auto, not {self.substeps}.")
        if (steps := self.rows * self.steps_per_row) > MAX_STEPS:
            raise InputError(f"history rows times substeps is {steps:,}, past the limit of {MAX_STEPS:,} steps.")

    @property
    def materials(self) -> Sequence[Material]:
        """`material` as a sequence, even if there is only one."""
        return [self.material] if isinstance(self.material, Material) else self.material

    @property
    def rows(self) -> int:
        """The number of rows of the history, or 1 if there is none."""
        return max(map(len, self.history.values()), default=1)

    @property
    def steps_per_row(self) -> int:
        """The steps that a method yields for each row: `substeps`, or 1 if the solver chooses them."""
        return 1 if self.substeps == AUTO else int(self.substeps)

    @property
    def fixed_substeps(self) -> int:
        """`substeps`, for a method that cannot choose them. Raises `InputError` if they are `"auto"`."""
        if self.substeps == AUTO:
            raise InputError(
                "substeps: only the method fem can choose its steps, and this one takes a fixed number. Give a number "
                "in place of `auto`, or use fem."
            )
        return int(self.substeps)

    @property
    def row_factors(self) -> Float[np.ndarray, "row pattern"]:
        """The factor of each load pattern at the end of each row."""
        return self.loading.factors[self.steps_per_row - 1 :: self.steps_per_row]

    @property
    def breadth(self) -> Float[np.ndarray, " node"] | None:
        """A 2D solid's size out of the plane at each node: its thickness or its circumference. None if that is 1."""
        if self.analysis == "axisymmetric":
            return 2 * math.pi * self.mesh.points[:, 0]
        return None if self.thickness == 1 else np.full(len(self.mesh.points), float(self.thickness))

    @cached_property
    def probe_places(self) -> list[Place]:
        """Where each probe lies in its cell. Raises `InputError` if one is outside the mesh."""
        return locate_probes(*as_numbers((self.mesh, self.probes)))

    @cached_property
    def body(self) -> Body:
        """The discretised solid, in float64 on the CPU. Raises `InputError` if a material is not valid."""
        plain = as_numbers(self)
        with located("mesh"):
            check_conformity(plain.mesh, plain.constraints)
            basis = basis_of(plain, torch.from_numpy(plain.mesh.points), plain.thickness)
        material = material_field(plain.mesh, plain.materials, shape_values(plain.mesh, self.element == "reduced"))
        return Body(basis, material, ~basis.marked(None) if self.analysis == "plane_stress" else None)

    @cached_property
    def loading(self) -> Loading:
        """The discretised supports and loads. Raises `InputError` if they are not valid, or leave a rigid motion."""
        loading = loading_of(plain := as_numbers(self))
        check_restraint(plain.mesh, loading, self.analysis == "axisymmetric")
        return loading

    def check(self) -> None:
        """Check the materials and boundary conditions against the mesh, without solving.

        Raises:
            InputError: If the problem cannot be solved as it is stated.
        """
        _ = self.body, self.loading, self.probe_places


def basis_of(problem: Problem, positions: torch.Tensor, thickness: float | torch.Tensor) -> Basis:
    """The basis for the problem's cells, with their nodes at `positions`."""
    mesh, reduced, can_lock = problem.mesh, problem.element == "reduced", problem.analysis != "plane_stress"
    bbar = problem.element == "bbar" and can_lock
    basis = Basis.of(mesh, reduced=reduced, bbar=bbar, thickness=thickness, positions=positions)
    if problem.analysis == "axisymmetric":
        basis = basis.revolved(mesh, reduced, positions)
    return with_incompatible_modes(basis, mesh, positions, can_lock) if problem.element == "incompatible" else basis


def same_part(first: Problem, second: Problem) -> bool:
    """Whether they differ in their histories alone, and hold the same objects as `dataclasses.replace` leaves them."""
    objects = ("mesh", "material", "boundary", "body_force", "temperature", "constraints")
    values = ("analysis", "thickness", "element", "reference_points")
    is_same = all(getattr(first, name) is getattr(second, name) for name in objects)
    return is_same and all(getattr(first, name) == getattr(second, name) for name in values)


def loading_for(problem: Problem, known: Loading) -> Loading:
    """The loading of `problem`, from that of another problem of the same part."""
    if known.supports_overlap or not problem.history.keys() >= set(known.patterns) - {""}:
        _ = problem.loading  # the checks that depend on the history
    return replace(known, factors=load_factors(known.patterns, problem.history, problem.fixed_substeps))


def _check_element(mesh: Mesh, element: str) -> None:
    if element not in ELEMENT_KINDS:
        raise InputError(f'element: "{element}" is unknown. {suggest(element, ELEMENT_KINDS, "Choose")}')
    if element == "reduced" and not any(own.reduced_rule for own, _, _ in mesh.blocks()):
        raise InputError("element: `reduced` needs quad8 or hex20 cells, and the mesh has none. Use `bbar`.")
    if element == "incompatible" and not can_have_modes(mesh):
        raise InputError("element: `incompatible` needs quad4 or hex8 cells, and the mesh has none. Remove it.")


def _check_analysis(mesh: Mesh, analysis: str | None, thickness: float) -> None:
    if mesh.dim == 3 and (analysis is not None or thickness != 1):
        raise InputError("`analysis` and `thickness` apply to a 2D mesh, and this one is 3D. Remove them.")
    if analysis not in (None, *ANALYSES):
        raise InputError(f'analysis: "{analysis}" is unknown. {suggest(analysis, ANALYSES, "Choose")}')
    if analysis == "axisymmetric":
        _check_axisymmetric(mesh, thickness)
    if not 0 < thickness < math.inf:
        raise InputError(f"thickness: must be a positive number, not {thickness}.")


def _check_axisymmetric(mesh: Mesh, thickness: float) -> None:
    if thickness != 1:
        raise InputError("thickness: an axisymmetric body has none. Remove it.")
    if mesh.points[(node := int(mesh.points[:, 0].argmin())), 0] < -COORDINATE_TOLERANCE * mesh.extent:
        raise InputError(
            f"analysis: x is the radius of an axisymmetric body, but {describe_node(mesh, node)} has a negative one. "
            "Mesh the half of the section that lies to the right of the y axis."
        )


def _checked_points(points: Any, mesh: Mesh) -> dict[str, tuple[float, ...]]:
    checked = checked_probes(points, mesh.dim, "reference point")
    for name in checked:
        if match_name(name, {*mesh.node_sets, *mesh.facet_sets, *mesh.cell_sets}):
            raise InputError(f'"{name}" is also a set of the mesh. Give the point another name.')
    return checked


def _checked_constraints(stated: Any) -> tuple[Constraint, ...]:
    if not isinstance(stated, list | tuple):
        raise InputError(f"constraints: give a list of them, not {type(stated).__name__}.")
    if isinstance(stated, tuple) and all(isinstance(own, Constraint) for own in stated):
        return stated
    checked = []
    for index, own in enumerate(stated):
        with located(f"constraints[{index}]"):
            checked.append(constraint_of(own))
    return tuple(checked)


def _checked_history(history: Mapping[str, Any]) -> dict[str, np.ndarray]:
    columns = {}
    for name, values in history.items():
        try:
            columns[name] = column = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f'the column "{name}" holds something that is not a number.') from None
        if not name or column.ndim != 1 or not len(column):
            raise InputError(f'the column "{name}" needs a name and a list of numbers, one for each step.')
        if not np.isfinite(column).all():
            raise InputError(f'"{name}" is NaN or infinite in row {np.isfinite(column).argmin() + 1}. Give a number.')
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"the columns differ in length: {lengths}. Give each a value in every row.")
    return columns
