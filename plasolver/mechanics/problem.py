"""The description of an analysis, whether it comes from a case, a file or a user's code."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, located, suggest
from plasolver.mechanics.basis import Basis, shape_values
from plasolver.mechanics.body import Body
from plasolver.mechanics.conditions import Condition, Value
from plasolver.mechanics.conformity import check_conformity
from plasolver.mechanics.loading import Loading, LoadingBuilder, load_factors
from plasolver.mechanics.material import Material, material_field
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.probes import Place, checked_probes, locate_probes
from plasolver.mechanics.restraint import check_restraint

ELEMENT_KINDS = ("standard", "bbar", "reduced")
ANALYSES = ("plane_strain", "plane_stress")
MAX_STEPS = 1_000_000
AUTO = "auto"


@dataclass(frozen=True, eq=False)
class Problem:
    """A quasi-static analysis at small strain. Use any consistent units.

    A problem is immutable: make a variant with `dataclasses.replace`. Materials and boundary conditions are checked
    against the mesh on first use, or by `check`.

    Attributes:
        mesh: The mesh. Cells whose nodes run clockwise are reoriented.
        material: One `Material`, or several whose `where` cover each cell once.
        boundary: The supports and loads: `Displacement`, `Traction`, `Pressure` and `Force`.
        history: Columns by name, each of shape (step,), which loads refer to. The solution has one entry for each row.
            The body starts unloaded, so the first row need not be zero. Without a history there is one row.
        body_force: A force per volume, with one component for each axis. Each is a number, the name of a history
            column, or a `Scaled`.
        analysis: For a 2D mesh, `"plane_strain"` (the default) or `"plane_stress"`.
        thickness: For a 2D mesh, its thickness in units of length.
        element: `"standard"` for full integration, `"bbar"` to avoid volumetric locking, or `"reduced"` for reduced
            integration of quad8 and hex20 cells.
        substeps: The number of equal load steps by which each row is reached. `"auto"` takes as many as keep the error
            of time integration under about 1 % in stress. Only the method `fem` can do that.
        probes: Points by name, each with one coordinate for each axis. Their values are recorded at every row.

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

    def __post_init__(self) -> None:
        with located("mesh"):
            object.__setattr__(self, "mesh", self.mesh.oriented())
        with located("history"):
            object.__setattr__(self, "history", _checked_history(self.history))
        with located("probes"):
            object.__setattr__(self, "probes", checked_probes(self.probes, self.mesh.dim))
        if self.element not in ELEMENT_KINDS:
            raise InputError(f'element: "{self.element}" is unknown. {suggest(self.element, ELEMENT_KINDS, "Choose")}')
        if self.element == "reduced" and not any(element.reduced_rule for element, _, _ in self.mesh.blocks()):
            raise InputError("element: `reduced` needs quad8 or hex20 cells, and the mesh has none. Use `bbar`.")
        if self.mesh.dim == 3 and (self.analysis is not None or self.thickness != 1):
            raise InputError("`analysis` and `thickness` apply to a 2D mesh, and this one is 3D. Remove them.")
        if self.analysis not in (None, *ANALYSES):
            raise InputError(f'analysis: "{self.analysis}" is unknown. {suggest(self.analysis, ANALYSES, "Choose")}')
        if not 0 < self.thickness < math.inf:
            raise InputError(f"thickness: must be a positive number, not {self.thickness}.")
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

    @cached_property
    def probe_places(self) -> list[Place]:
        """Where each probe lies in its cell. Raises `InputError` if one is outside the mesh."""
        return locate_probes(self.mesh, self.probes)

    @cached_property
    def body(self) -> Body:
        """The discretised solid, in float64 on the CPU. Raises `InputError` if a material is not valid."""
        reduced, is_plane_stress = self.element == "reduced", self.analysis == "plane_stress"
        with located("mesh"):
            check_conformity(self.mesh)
            basis = Basis.of(
                self.mesh,
                reduced=reduced,
                bbar=self.element == "bbar" and not is_plane_stress,
                thickness=self.thickness,
            )
        material = material_field(self.mesh, self.materials, shape_values(self.mesh, reduced))
        return Body(basis, material, ~basis.marked(None) if is_plane_stress else None)

    @cached_property
    def loading(self) -> Loading:
        """The discretised supports and loads. Raises `InputError` if they are not valid, or leave a rigid motion."""
        builder = LoadingBuilder(self.mesh, self.history, self.thickness)
        for index, condition in enumerate(self.boundary):
            builder.add(index, condition)
        if self.body_force is not None:
            shapes = shape_values(self.mesh, self.element == "reduced")
            builder.add_body_force(self.body_force, shapes, self.body.basis.weights.numpy())
        loading = builder.finish(self.steps_per_row)
        check_restraint(self.mesh, loading.fixed)
        return loading

    def check(self) -> None:
        """Check the materials and boundary conditions against the mesh, without solving.

        Raises:
            InputError: If the problem cannot be solved as it is stated.
        """
        _ = self.body, self.loading, self.probe_places


def same_part(first: Problem, second: Problem) -> bool:
    """Whether they differ in their histories alone, and hold the same objects as `dataclasses.replace` leaves them."""
    objects, values = ("mesh", "material", "boundary", "body_force"), ("analysis", "thickness", "element")
    is_same = all(getattr(first, name) is getattr(second, name) for name in objects)
    return is_same and all(getattr(first, name) == getattr(second, name) for name in values)


def loading_for(problem: Problem, known: Loading) -> Loading:
    """The loading of `problem`, from that of another problem of the same part."""
    if known.supports_overlap or not problem.history.keys() >= set(known.patterns) - {""}:
        _ = problem.loading  # the checks that depend on the history
    return replace(known, factors=load_factors(known.patterns, problem.history, problem.fixed_substeps))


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
