"""The text that identifies a case. A data store is named after its hash, so it is part of the store's format."""

from typing import Any

from plasolver.cases import holes, paths
from plasolver.cases.cube import Cube
from plasolver.cases.custom import Custom
from plasolver.cases.general import General
from plasolver.cases.plate import Plate
from plasolver.cases.plate_mesh import Meshing

# The stored name of each class, and its stored fields. They must never change: a class may be renamed freely, and a
# renamed attribute is written `stored=attribute`. A class that is not listed is described by its `repr`.
SCHEMA: dict[type, tuple[str, str]] = {
    Plate: ("Plate", "hole path material mesh test_mesh"),
    Cube: ("Cube", "steps radius size material mesh test_mesh"),
    General: ("General", "steps nodes hardening yield_strain plates"),
    Custom: ("Custom", "digest path_steps legs loads material"),
    Meshing: ("Meshing", "nodes aspect grading jitter"),
    holes.Circle: ("Circle", "radius"),
    holes.RandomHole: ("RandomHole", "radius roughness largest shared_by"),
    paths.NonProportional: ("NonProportional", "steps end fractions noise"),
    paths.Wandering: ("Wandering", "steps legs ranges"),
    paths.Cyclic: ("Cyclic", "steps size"),
    paths.Outline: ("Outline", "steps size"),
}


def describe(value: Any) -> str:
    if type(value) not in SCHEMA:
        return repr(value)
    name, keys = SCHEMA[type(value)]
    parts = (f"{key.split('=')[0]}={describe(getattr(value, key.split('=')[-1]))}" for key in keys.split())
    return f"{name}({', '.join(parts)})"
