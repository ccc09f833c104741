"""The `boundary`, `constraints` and `temperature` of a problem file."""

from collections.abc import Callable
from typing import Any

from plasolver.errors import InputError, located
from plasolver.io import entries
from plasolver.mechanics.conditions import (
    Centrifugal,
    Condition,
    Displacement,
    Force,
    Moment,
    Pressure,
    Scaled,
    Traction,
    Value,
)
from plasolver.mechanics.constraints import Constraint, constraint_of
from plasolver.mechanics.selection import AXES, Where

COMPONENTS = ("ux", "uy", "uz", "normal", "rx", "ry", "rz")
# Each kind of load, and the keys beside `where` that may go with it.
LOADS: dict[str, tuple[Callable[..., Condition], tuple[str, ...]]] = {
    "traction": (Traction, ()),
    "pressure": (Pressure, ()),
    "force": (Force, ()),
    "moment": (Moment, ()),
    "centrifugal": (Centrifugal, ("density", "axis", "origin")),
}
SUPPORT_OPTIONS = ("direction", "rows", "hold", "release")


def read_boundary(value: Any) -> list[Condition]:
    return _listed(value, "boundary", _condition, "a list of conditions, each like `- {where: left, ux: 0}`")


def read_constraints(value: Any) -> list[Constraint]:
    return _listed(value, "constraints", _constraint, "a list of constraints, each like `- {tie: [pin, bore]}`")


def read_temperature(value: Any) -> Value | list[Value]:
    return entries.sequence(value, read_value, "values to sum") if isinstance(value, list) else read_value(value)


def read_where(value: Any) -> Where:
    if isinstance(value, dict):
        return entries.mapping(value, dict.fromkeys(AXES, entries.number))
    if not isinstance(value, str):
        raise entries.wrong_type(value, "the name of one set, or coordinates such as `{x: 0}`")
    return value


def read_value(value: Any) -> Value:
    if not isinstance(value, dict):
        return entries.number_or_name(value)
    if not value:
        raise entries.wrong_type(value, "a number, a history column, or `{field: ..., times: ...}`")
    readers = {"field": entries.name, "times": entries.number_or_name, "factor": entries.number}
    return Scaled(**entries.mapping(value, readers))


def read_vector(value: Any) -> list[Value]:
    return entries.sequence(value, read_value, "a list with one component for each axis, such as `[0, 10]`")


def _listed(value: Any, key: str, read: entries.Reader, expected: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        with located(key):
            raise entries.wrong_type(value, expected)
    items = []
    for index, item in enumerate(value):
        with located(f"{key}[{index}]"):
            items.append(read(item))
    return items


def _condition(value: Any) -> Condition:
    readers: dict[str, entries.Reader] = {"where": read_where, "traction": read_vector, "force": read_vector}
    readers |= dict.fromkeys((*COMPONENTS, "pressure", "centrifugal"), read_value)
    readers |= dict.fromkeys(("direction", "axis", "origin"), _numbers)
    readers |= {"moment": _moment, "density": entries.number, "hold": entries.number_or_name, "release": entries.name}
    readers["rows"] = lambda rows: entries.sequence(rows, entries.whole_number, "the first and last row, as `[1, 10]`")
    is_spin = isinstance(value, dict) and "centrifugal" in map(entries.folded, value)
    stated = entries.mapping(value, readers, required=("density",) if is_spin else ("where",))
    keys = [key for key in stated if key in (*COMPONENTS, *LOADS)]
    if not keys:
        raise InputError(f"nothing is prescribed. Add one of: {', '.join((*COMPONENTS, *LOADS))}.")
    if len(keys) > 1 and not set(keys) <= set(COMPONENTS):
        raise InputError(f"{' and '.join(keys)} share one entry. Give each load its own, with the same `where`.")
    make, options = LOADS.get(keys[0], (Displacement, SUPPORT_OPTIONS))
    if strange := [key for key in stated if key not in ("where", *keys, *options)]:
        remedy = "To remove a load, let its history column fall to zero." if strange[0] == "rows" else "Remove it."
        raise InputError(f"`{strange[0]}` does not go with `{keys[0]}`. {remedy}")
    return make(**stated)


def _constraint(value: Any) -> Constraint:
    def pair(sides: Any) -> list[Where]:
        return entries.sequence(sides, read_where, "two surfaces, as in `[left, right]`")

    readers: dict[str, entries.Reader] = {
        "periodic": pair,
        "jump": lambda jump: entries.sequence(
            jump, _jump, "a list with one component for each axis, such as `[ex, 0]`"
        ),
        "tie": pair,
        "tolerance": entries.number,
        "rigid": read_where,
        "distributing": read_where,
        "point": entries.name,
        "components": lambda names: entries.sequence(names, entries.choice, "a list such as `[ux, uy]`"),
        "equation": lambda terms: entries.sequence(
            terms, _term, "a list of terms, such as `[[a, ux, 1], [b, ux, -1]]`"
        ),
        "value": read_value,
    }
    return constraint_of(entries.mapping(value, readers))


def _jump(value: Any) -> Value | None:
    return None if value is None or value == "free" else read_value(value)


def _term(value: Any) -> tuple[Where, str, float]:
    if not isinstance(value, list) or len(value) != 3:
        raise entries.wrong_type(value, "a place, a component and a coefficient, such as `[tip, ux, 1]`")
    return read_where(value[0]), entries.choice(value[1]), entries.number(value[2])


def _moment(value: Any) -> list[Value]:
    return read_vector(value) if isinstance(value, list) else [read_value(value)]


def _numbers(value: Any) -> list[float]:
    return entries.sequence(value, entries.number, "a list of numbers, such as `[0, 0, 1]`")
