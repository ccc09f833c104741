"""A material as a user states it, and its values at the integration points."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from jaxtyping import Float, Int

from plasolver.errors import InputError, located, suggest
from plasolver.materials.chaboche import Chaboche
from plasolver.materials.hardening import Hardening, Linear, Tabulated
from plasolver.materials.j2 import J2
from plasolver.materials.law import COMMON_STATE, Law, MaterialField
from plasolver.materials.properties import BACKSTRESS, Properties, join_choices
from plasolver.mechanics.basis import at_points
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import Where, match_name, select_cells

PARAMETERS = ("E", "nu", "yield_stress", "H", "C")
# An infinite yield stress would put NaN into the energy; this multiple of E is never reached either.
NEVER_YIELDS = 1e6


@dataclass(frozen=True, eq=False)
class Material:
    """An elastoplastic material, and the cells that are made of it.

    Each of the first five parameters is a number, or the name of a node field or cell field of the mesh. Use any
    consistent units. The values are checked when the problem is.

    Attributes:
        E: Young's modulus, in units of stress.
        nu: Poisson's ratio, above -1 and below 0.5.
        yield_stress: The initial yield stress. Infinity makes the material elastic.
        H: The isotropic hardening modulus, in units of stress.
        C: The linear kinematic hardening modulus, in units of stress. Its backstress is 2/3 C times the plastic strain.
        hardening: The isotropic hardening curve. A `Tabulated` one takes the place of `yield_stress` and `H`.
        where: The name of a cell set, or the indices of cells. By default the material has all cells.
        law: The constitutive law. The default is von Mises plasticity.
        expansion: The coefficient of thermal expansion, as a number or the name of a field. It is the strain for a unit
            of the problem's `temperature`.
        backstress: Chaboche's nonlinear kinematic hardening, as a pair (C, gamma) for each Armstrong-Frederick
            term: dq = 2/3 C d(plastic strain) - gamma q d(peeq). They add to that of the linear `C`. Each value is a
            number or the name of a field.
    """

    E: float | str
    nu: float | str
    yield_stress: float | str | None = None
    H: float | str = 0.0
    C: float | str = 0.0
    hardening: Hardening = field(default_factory=Linear)
    where: Where | None = None
    law: Law = field(default_factory=J2)
    expansion: float | str = 0.0
    backstress: Sequence[tuple[float | str, float | str]] = ()

    def parameters(self) -> dict[str, float | str]:
        """The five parameters by name, with those that a hardening table stands for filled in.

        Raises:
            InputError: If the yield stress is missing or given twice, or `hardening` or `law` is of the wrong kind.
        """
        _check_law(self.law)
        values = {name: getattr(self, name) for name in PARAMETERS}
        if not isinstance(self.hardening, Hardening):
            raise InputError(
                f"hardening must be Linear(), Saturating(rate) or Tabulated(table), not {self.hardening!r}."
            )
        if not isinstance(self.hardening, Tabulated):
            if self.yield_stress is None:
                raise InputError(
                    "yield_stress is missing. Give it (.inf for an elastic material) or a hardening table."
                )
            return values
        if self.yield_stress is not None or self.H != 0:
            raise InputError("a hardening table takes the place of yield_stress and H. Remove those, or the table.")
        return values | {"yield_stress": self.hardening.table[0][1], "H": 1.0}

    def backstress_parameters(self) -> dict[str, float | str]:
        """C and gamma of each backstress in turn, under the names that messages give them.

        Raises:
            InputError: If `backstress` is not a list of pairs, or the law is not `J2`.
        """
        if not _is_list(self.backstress) or not all(_is_list(pair) and len(pair) == 2 for pair in self.backstress):
            raise InputError(
                f"backstress must be a list of (C, gamma) pairs, such as [(17430, 157)], not {self.backstress!r}."
            )
        if len(self.backstress) and type(self.law) is not J2:
            raise InputError(f"backstress belongs to the default law, not to {type(self.law).__name__}. Remove one.")
        return {
            f"backstress: term {term}: {name}": value
            for term, pair in enumerate(self.backstress, 1)
            for name, value in zip(("C", "gamma"), pair, strict=True)
        }


def material_laws(materials: Sequence[Material]) -> list[Law]:
    """The law that each material runs as. If any has a `backstress`, one Chaboche law serves for every `J2`."""
    terms = max(len(material.backstress) for material in materials)
    return [Chaboche(terms) if terms and type(material.law) is J2 else material.law for material in materials]


def material_field(
    mesh: Mesh, materials: Sequence[Material], shapes: Float[np.ndarray, "cell_node point cell"]
) -> MaterialField:
    """Interpolate each parameter to the points by the shape functions, and only then form the moduli."""
    values: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shapes.shape[1:]))
    owner = np.full(len(mesh.cells), -1)
    for index, material in enumerate(materials):
        with located(f"material[{index}]" if len(materials) > 1 else "material"):
            cells = select_cells(mesh, material.where)
            if len(taken := cells[owner[cells] >= 0]):
                raise InputError(
                    f"material[{owner[taken[0]]}] already has {mesh.name_cells(taken)}. Use sets that do not overlap."
                )
            owner[cells] = index
            for name, value in (material.parameters() | material.backstress_parameters()).items():
                with located(name):
                    values[name][:, cells] = _checked(name, _parameter(mesh, value, shapes, cells))
    if (owner < 0).any():
        sets = [name for name, cells in mesh.cell_sets.items() if (owner[cells] < 0).any()]
        remedy = f"Add one for: {', '.join(sets)}." if sets else "Add one whose `where` covers the rest."
        raise InputError(f"material: none is given for {mesh.name_cells(owner < 0)}. {remedy}")
    owners, moduli = torch.from_numpy(owner), moduli_of({name: torch.from_numpy(own) for name, own in values.items()})
    curves, curve_of = join_choices([([material.hardening for material in materials], owners)])
    laws = join_choices([(material_laws(materials), owners)])
    result = MaterialField(Properties(curves=curves, curve_of=curve_of, **moduli), *laws)
    for name, kind in {item for law in result.laws for item in law.extra_state.items()}:
        if result.extra_state[name] != kind:
            raise InputError(f'material: "{name}" is a scalar in one law and a tensor in another. Rename one.')
    return result


def moduli_of(parameters: Mapping[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    """The fields of `Properties`, from those of `Material.parameters` and then `Material.backstress_parameters`."""
    E, nu, yield_stress, H, C = (parameters[name] for name in PARAMETERS)
    moduli = {"bulk": E / (3 - 6 * nu), "shear": E / (2 + 2 * nu), "H": H, "C": C}
    pairs = [own for name, own in parameters.items() if name not in PARAMETERS]
    backstress = {name: torch.stack(pairs[at::2]) for at, name in enumerate(BACKSTRESS) if pairs}
    return moduli | {"yield_stress": yield_stress.minimum(NEVER_YIELDS * E.detach())} | backstress


def expansion_field(
    mesh: Mesh, materials: Sequence[Material], shapes: Float[np.ndarray, "cell_node point cell"]
) -> Float[np.ndarray, "point cell"]:
    values = np.zeros(shapes.shape[1:])
    for index, material in enumerate(materials):
        with located(f"material[{index}]" if len(materials) > 1 else "material"), located("expansion"):
            cells = select_cells(mesh, material.where)
            values[:, cells] = _parameter(mesh, material.expansion, shapes, cells)
            if not np.isfinite(values).all():
                raise InputError("is NaN or infinite. Give a finite number.")
    return values


def material_regions(mesh: Mesh, materials: Sequence[Material]) -> Int[np.ndarray, " cell"]:
    """A label for each cell. Cells of one material share it, unless a cell field gives them different parameters."""
    regions = np.zeros(len(mesh.cells), dtype=int)
    for material in materials:
        stated = material.parameters() | material.backstress_parameters()
        names = [match_name(own, mesh.cell_fields) for own in stated.values() if isinstance(own, str)]
        cells, first = select_cells(mesh, material.where), regions.max() + 1
        fields = [np.ravel(mesh.cell_fields[name])[cells] for name in names if name]
        regions[cells] = first + (np.unique(fields, axis=1, return_inverse=True)[1].ravel() if fields else 0)
    return regions - 1


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "ndim", 0))


def _check_law(law: Law) -> None:
    if isinstance(law, Chaboche):
        raise InputError("Chaboche's law is not given as `law`. Give the C and gamma of each term as `backstress`.")
    if not isinstance(law, Law) or not isinstance(law, Hashable):
        raise InputError(f"law must be an instance of a frozen dataclass that derives from plasolver.Law, not {law!r}.")
    for name, kind in law.extra_state.items():
        if kind not in ("scalar", "tensor") or name in COMMON_STATE or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(
                f'{type(law).__name__}.extra_state: {name!r}: {kind!r} is not valid. Give "scalar" or "tensor", under '
                "a name of letters, digits and underscores other than plastic_strain and peeq."
            )


def _parameter(mesh: Mesh, value: float | str, shapes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A number or a named field, at the points of `cells`."""
    if not isinstance(value, str):
        if np.ndim(value):
            raise InputError("give one number, or put the array into the mesh as a field and give its name.")
        return np.array(value, dtype=float)
    fields = {**mesh.node_fields, **mesh.cell_fields}
    name = match_name(value, fields)
    if name is None:
        raise InputError(f'"{value}" is neither a number nor a field of the mesh. {suggest(value, fields, "Fields")}')
    if name in mesh.node_fields and name in mesh.cell_fields:
        raise InputError(f'"{name}" is both a point field and a cell field of the mesh. Rename one of them.')
    data, count = np.asarray(fields[name], dtype=float), len(mesh.cells if name in mesh.cell_fields else mesh.points)
    if data.size != count:
        raise InputError(f'the field "{name}" has shape {data.shape}; it needs {count} single numbers.')
    if name in mesh.cell_fields:
        return data.ravel()[cells]
    return at_points(mesh, shapes, data.ravel())[:, cells]


def _checked(name: str, values: np.ndarray) -> np.ndarray:
    if name == "nu":
        valid, rule = (values > -1) & (values < 0.5), "above -1 and below 0.5 (near 0.5, use `element: bbar`)"
    elif name == "yield_stress":
        valid, rule = values > 0, "positive"
    elif name == "E":
        valid, rule = (values > 0) & np.isfinite(values), "positive and finite"
    else:
        valid, rule = (values >= 0) & np.isfinite(values), "zero or positive, and finite"
    if not valid.all():
        raise InputError(f"must be {rule}, but is {values[~valid].flat[0]:g}.".replace("is nan", "is NaN"))
    return values
