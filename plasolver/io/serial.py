"""A problem as a JSON description and named arrays, and back."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from plasolver.errors import choose
from plasolver.materials.hardening import LAWS
from plasolver.mechanics.conditions import Displacement, Force, Pressure, Scaled, Traction
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem

Arrays = dict[str, np.ndarray]


def _types() -> dict[str, type]:
    own = (Problem, Mesh, Material, Displacement, Traction, Pressure, Force, Scaled)
    return {kind.__name__: kind for kind in (*own, *LAWS.values())}


def encode(problem: Problem) -> tuple[Any, Arrays]:
    """Arrays are named after their place; users' names, which need not suit a file system, go by position."""
    arrays: Arrays = {}

    def visit(value: Any, place: str) -> Any:
        if is_dataclass(value):
            prefix = "" if isinstance(value, Problem | Mesh) else f"{place}."
            parts = {field.name: visit(getattr(value, field.name), prefix + field.name) for field in fields(value)}
            return {"type": type(value).__name__, "fields": parts}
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
            return choose(_types(), name, "type")(**{key: decode(part, arrays) for key, part in parts.items()})
        case {"array": name}:
            return arrays[name]
        case {"items": items}:
            return {key: decode(item, arrays) for key, item in items}
        case {"number": text}:
            return float(text)
        case list():
            return tuple(decode(item, arrays) for item in description)
    return description
