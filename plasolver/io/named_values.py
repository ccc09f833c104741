"""Values in a problem file that name a history column or a field of the mesh, perhaps with a sign."""

import re
from collections.abc import Collection, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

from plasolver.errors import InputError, located
from plasolver.io import entries
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Scaled
from plasolver.mechanics.selection import match_name

SIGNED = re.compile(r"([-+\u2212])\s*(.+)")
# The fields of a condition or a constraint whose text is no value.
PLACES = ("where", "first", "second", "secondary", "main", "point", "components", "terms")


def column_names(value: Any) -> Iterator[str]:
    """The names that a value, a condition or a list of them may stand for, with and without their signs."""
    if isinstance(value, str):
        yield from (value, _split(value, ())[1])
    elif isinstance(value, Scaled):
        yield from column_names(value.times)
    elif isinstance(value, list):
        for item in value:
            yield from column_names(item)
    elif is_dataclass(value):
        yield from column_names(list(_parts(value).values()))


def resolved(value: Any, columns: Collection[str], node_fields: Collection[str]) -> Any:
    """A value, a condition or a list of them, with `-lift` as -1 times the column `lift`."""
    if isinstance(value, list):
        return [resolved(item, columns, node_fields) for item in value]
    if isinstance(value, str):
        sign, name = _split(value, columns)
        check_name(name, columns, sign)
        return name if sign > 0 else Scaled(times=name, factor=sign)
    if isinstance(value, Scaled):
        times = resolved(value.times, columns, node_fields)
        times = times if isinstance(times, Scaled) else Scaled(times=times)
        sign, field = _split(value.field, node_fields) if value.field else (1.0, None)
        return Scaled(field, times.times, value.factor * times.factor * sign)
    if not is_dataclass(value) or isinstance(value, type):
        return value
    parts = _parts(value)
    for key, part in parts.items():
        with located(key):
            parts[key] = resolved(part, columns, node_fields)
    return replace(value, **parts)


def check_name(text: str, names: Collection[str], sign: float = 1.0) -> None:
    """Refuse a number with a unit, and arithmetic. The nearest of `names` would be the wrong advice for both."""
    if match_name(text, names):
        return
    for name in sorted(names, key=len, reverse=True):
        pattern = rf"(?:({entries.NUMBER})\s*\*?\s*)?{re.escape(name)}(?:\s*([*/])\s*({entries.NUMBER}))?"
        if (found := re.fullmatch(pattern, text, re.IGNORECASE)) and (second := float(found[3] or 1)):
            factor = sign * float(found[1] or 1) * (1 / second if found[2] == "/" else second)
            raise InputError(f"{excerpt(text)} is arithmetic. Write `{{times: {name}, factor: {factor:.12g}}}`.")
    entries.refuse_unit(text if sign > 0 else f"-{text}")


def _split(text: str, names: Collection[str]) -> tuple[float, str]:
    """The sign and the name. One of `names` that itself starts with a sign is taken as it is."""
    signed = None if match_name(text, names) else SIGNED.fullmatch(text)
    return (1.0, text) if signed is None else (1.0 if signed[1] == "+" else -1.0, signed[2])


def _parts(condition: Any) -> dict[str, Any]:
    return {field.name: getattr(condition, field.name) for field in fields(condition) if field.name not in PLACES}
