"""The paper's family: a square plate with a hole, on rollers, pulled by its right and top edges."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from plasolver.cases.case import SampleKey
from plasolver.cases.fields import RandomField
from plasolver.cases.holes import Hole
from plasolver.cases.paths import Path
from plasolver.cases.plate_mesh import SIDE, Meshing
from plasolver.errors import InputError, choose, located
from plasolver.materials.hardening import Hardening, Linear, Saturating
from plasolver.materials.law import Law
from plasolver.materials.registry import make_stated
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.material import PARAMETERS, Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem

SUPPORTS = (
    Displacement({"x": 0.0}, ux=0.0),
    Displacement({"y": 0.0}, uy=0.0),
    Displacement({"x": SIDE}, ux="fx"),
    Displacement({"y": SIDE}, uy="fy"),
)


@dataclass(frozen=True)
class Plate:
    """In `material`, a parameter is a number, or `[low, high]` for a random field.

    Validation and test problems are meshed by `test_mesh`, which should give layouts that `mesh` never does.
    """

    hole: Hole
    path: Path
    material: Mapping[str, Any]
    mesh: Meshing
    test_mesh: Meshing

    @property
    def steps(self) -> int:
        return self.path.steps

    def draw(self, key: SampleKey) -> Problem:
        meshing = self.mesh if key.split == "train" else self.test_mesh
        mesh, material = random_material(meshing.draw(self.hole.draw(key), key.generator("mesh")), self.material, key)
        return Problem(mesh, material, SUPPORTS, dict(zip(("fx", "fy"), self.path.draw(key).T, strict=True)))


def random_material(mesh: Mesh, stated: Mapping[str, Any], key: SampleKey) -> tuple[Mesh, Material]:
    """`mesh` with a field for each parameter that is stated as a range, and the material that names those fields."""
    with located("case.material.law"):
        law: Law = make_stated(Law, stated.get("law", "J2"))
    if isinstance(stated["hardening"], Mapping):
        with located("case.material.hardening"):
            curve: Hardening = make_stated(Hardening, stated["hardening"])
    else:
        curves = {"linear": Linear(), "saturating": Saturating(stated["rate"])}
        curve = choose(curves, stated["hardening"], "case.material.hardening")
    values, fields = {name: stated[name] for name in PARAMETERS}, {}
    for name, value in values.items():
        with located(f"case.material.{name}"):
            if isinstance(value, list | tuple) and len(value) == 2:
                fields[name], values[name] = RandomField(*value).draw(mesh.points, key.generator(name)), name
            elif not isinstance(value, int | float):
                raise InputError(f"give a number, or [low, high] for a random field, not {value!r}.")
    return replace(mesh, node_fields=fields), Material(**values, hardening=curve, law=law)
