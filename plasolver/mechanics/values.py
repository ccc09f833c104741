"""What a prescribed value means: a column of the history, and what a unit of that column stands for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, suggest
from plasolver.mechanics.conditions import Scaled, Value
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import match_name

Term = tuple[str, Float[np.ndarray, " node"]]


class Values:
    """Resolves the names in prescribed values. `columns` is the history, and ones named "" for the constants."""

    def __init__(self, mesh: Mesh, history: Mapping[str, np.ndarray]) -> None:
        self.mesh, self.history = mesh, history
        self.rows = max(map(len, history.values()), default=1)
        self.columns = {"": np.ones(self.rows), **history}

    def nodal(self, value: Value) -> Term:
        """The history column that scales `value`, and its value at each node for a unit of that column."""
        value = value if isinstance(value, Scaled) else Scaled(times=value)
        column, factor = self.number(Scaled(None, value.times, value.factor))
        if value.field is None:
            return column, np.broadcast_to(factor, len(self.mesh.points))
        return column, factor * self._field(value.field)

    def number(self, value: Value) -> tuple[str, float]:
        """The history column and the factor of a value that cannot vary over the mesh."""
        value = value if isinstance(value, Scaled) else Scaled(times=value)
        if value.field is not None:
            raise InputError(f'this is one number, so it cannot follow the field "{value.field}".')
        if not isinstance(value.times, str):
            return "", _finite(value.times) * _finite(value.factor)
        name = match_name(value.times, self.history)
        if name is None:
            hint = suggest(value.times, self.history, "Its columns")
            raise InputError(f'"{value.times}" is neither a number nor a column of the history. {hint}')
        return name, _finite(value.factor)

    def vector(self, vector: Sequence[Value], name: str) -> list[Term]:
        return [self.nodal(component) for component in with_length(vector, self.mesh.dim, name)]

    def _field(self, wanted: str) -> Float[np.ndarray, " node"]:
        name = match_name(wanted, self.mesh.node_fields)
        if name is None:
            raise InputError(f'the mesh has no point field "{wanted}". {suggest(wanted, self.mesh.node_fields)}')
        field = np.asarray(self.mesh.node_fields[name], dtype=float)
        if field.size != len(self.mesh.points):
            raise InputError(f'the field "{name}" has shape {field.shape}; it needs one number for each node.')
        return field.ravel()


def _finite(value: Any) -> float:
    if np.ndim(value):
        raise InputError("a value is an array. Put it into the history or into the mesh as a field, and give its name.")
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"a value is {value!r}. Give a number.") from None
    if not np.isfinite(number):
        raise InputError(f"a value is {'NaN' if np.isnan(number) else 'infinite'}. Give a finite number.")
    return number


def with_length(vector: Any, length: int, name: str) -> Any:
    if isinstance(vector, str) or not hasattr(vector, "__len__") or len(vector) != length:
        raise InputError(f"{name} needs a list of {length} component{'s' * (length > 1)}, not {vector!r}.")
    return vector


def unit_vectors(vectors: Any, shapes: Sequence[tuple[int, ...]], name: str) -> np.ndarray:
    """`vectors`, which have one of `shapes`, at unit length."""
    try:
        array = np.asarray(vectors, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    lengths = np.linalg.norm(array, axis=-1, keepdims=True) if array.shape in shapes else np.zeros(1)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f"{name} needs {shapes[0][-1]} finite components, which are not all zero.")
    return array / lengths
