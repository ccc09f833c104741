"""A problem as a JSON description and named arrays, and back. This is the format of the data store's problems."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from plasolver.errors import InputError
from plasolver.materials.hardening import Hardening
from plasolver.materials.j2 import J2
from plasolver.materials.law import Law
from plasolver.materials.registry import DEFINED, make
from plasolver.mechanics.conditions import Centrifugal, Displacement, Force, Moment, Pressure, Scaled, Traction
from plasolver.mechanics.constraints import Coupling, Equation, Periodic, Tie
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem

Arrays = dict[str, np.ndarray]
# The stored name of each class, and its stored fields. Files hold these, so they must never change. They are also the
# public arguments of the classes. A law or a hardening curve is stored under its class name, with its constants.
SCHEMA: dict[str, tuple[type, str]] = {
    "Problem": (
        Problem,
        "mesh material boundary history body_force analysis thickness element substeps probes "
        "temperature constraints reference_points",
    ),
    "Mesh": (Mesh, "points cells node_sets cell_sets facet_sets node_fields cell_fields cell_labels"),
    "Material": (Material, "E nu yield_stress H C hardening where law expansion backstress"),
    "Displacement": (Displacement, "where ux uy uz normal direction rx ry rz rows hold release"),
    "Traction": (Traction, "where traction"),
    "Pressure": (Pressure, "where pressure"),
    "Force": (Force, "where force"),
    "Moment": (Moment, "where moment"),
    "Centrifugal": (Centrifugal, "centrifugal density axis origin where"),
    "Periodic": (Periodic, "first second jump"),
    "Tie": (Tie, "secondary main tolerance"),
    "Coupling": (Coupling, "where point rigid components"),
    "Equation": (Equation, "terms value"),
    "Scaled": (Scaled, "field times factor"),
}
# A field that was added to a released format is left out at this value, so older problems keep their checksums.
OMITTED: dict[str, dict[str, Any]] = {
    "Material": {"law": J2(), "expansion": 0.0, "backstress": ()},
    "Problem": {"probes": {}, "temperature": None, "constraints": (), "reference_points": {}},
    "Displacement": dict.fromkeys(["normal", "direction", "rx", "ry", "rz", "rows", "release"]) | {"hold": 0.0},
}


def encode(problem: Problem) -> tuple[Any, Arrays]:
    """Arrays are named after their place. Users' names need not suit a file system, so those go by position."""
    arrays: Arrays = {}

    def visit(value: Any, place: str) -> Any:
        if is_dataclass(value) or isinstance(value, Law | Hardening):
            prefix, (name, parts) = "" if isinstance(value, Problem | Mesh) else f"{place}.", _stored(value)
            return {"type": name, "fields": {key: visit(part, prefix + key) for key, part in parts.items()}}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            arrays[place] = value
            return {"array": place}
        if isinstance(value, dict):
            return {"items": [[key, visit(item, f"{place}.{at}")] for at, (key, item) in enumerate(value.items())]}
        if isinstance(value, list | tuple | np.ndarray):
            return [visit(item, f"{place}.{at}") for at, item in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            return {"number": str(value)}
        return value.item() if isinstance(value, np.generic) else value

    return visit(problem, ""), arrays


def decode(description: Any, arrays: Arrays) -> Any:
    match description:
        case {"type": name, "fields": parts}:
            values = {key: decode(part, arrays) for key, part in parts.items()}
            return SCHEMA[name][0](**values) if name in SCHEMA else make(Law | Hardening, name, values)
        case {"array": name}:
            return arrays[name]
        case {"items": items}:
            return {key: decode(item, arrays) for key, item in items}
        case {"number": text}:
            return float(text)
        case list():
            return tuple(decode(item, arrays) for item in description)
    return description


def _is_omitted(name: str, key: str, value: Any) -> bool:
    if key == "backstress":
        return len(value) == 0
    return key in OMITTED.get(name, {}) and not isinstance(value, np.ndarray) and value == OMITTED[name][key]


def _stored(value: Any) -> tuple[str, dict[str, Any]]:
    """The stored name and fields of an object."""
    for name, (kind, keys) in SCHEMA.items():
        if isinstance(value, kind):
            parts = {key: getattr(value, key) for key in keys.split()}
            return name, {key: part for key, part in parts.items() if not _is_omitted(name, key, part)}
    name = type(value).__name__
    if name in SCHEMA or DEFINED.get(name) is not type(value) or not is_dataclass(value):
        raise InputError(f"{name} cannot be stored. Make it a frozen dataclass, with a name that no other class has.")
    return name, {field.name: getattr(value, field.name) for field in fields(value) if field.init}
