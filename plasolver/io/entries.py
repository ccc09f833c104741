"""Typed values from the mappings, lists and strings of a YAML file."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from plasolver.errors import InputError, located, suggest
from plasolver.io.text import excerpt

T = TypeVar("T")
Reader = Callable[[Any], Any]
COMMA_NUMBER = re.compile(r"[+-]?[\d.]+(,[\d.]+)+([eE][+-]?\d+)?")
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
WITH_UNIT = re.compile(rf"(?>{NUMBER})\s*[(\[]?(?:[^\W\d_]|[%\u00b0]|/\s*[^\W\d_]|1/[^\W\d_]).*")


def mapping(value: Any, readers: Mapping[str, Reader], required: Collection[str] = ()) -> dict[str, Any]:
    """Each entry as its reader gives it. Keys may differ from those of `readers` in letter case."""
    if not isinstance(value, dict):
        raise wrong_type(value, f"`key: value` entries, with the keys {', '.join(readers)}")
    keys = {folded(key): key for key in readers}
    entries = {}
    for written, item in value.items():
        key = keys.get(folded(written))
        if key is None:
            raise InputError(f"the key {excerpt(written)} is unknown. {_key_hint(written, item, readers)}")
        if key in entries:
            raise InputError(f'the key "{key}" appears twice. Keep one.')
        with located(key):
            entries[key] = readers[key](item)
    for key in required:
        if key not in entries:
            raise InputError(f"the key `{key}` is missing. Add it.")
    return entries


def sequence(value: Any, reader: Callable[[Any], T], expected: str) -> list[T]:
    if not isinstance(value, list) or not value:
        raise wrong_type(value, expected)
    items = []
    for index, item in enumerate(value, 1):
        with located(f"entry {index}"):
            items.append(reader(item))
    return items


def name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise wrong_type(value, "a name")
    return value


def choice(value: Any) -> str:
    return folded(name(value))


def number_or_name(value: Any) -> float | str:
    if not isinstance(value, str) or not value:
        raise wrong_type(value, "a number or a name")
    if COMMA_NUMBER.fullmatch(value):
        raise InputError(f"{excerpt(value)} has a comma. Write numbers with a decimal point and no grouping.")
    try:
        return float(re.sub(r"^([+-]?)\.(?=(inf|nan)$)", r"\1", value.lower()))
    except ValueError:
        return value


def number(value: Any) -> float:
    if isinstance(value, str) and value and isinstance(parsed := number_or_name(value), float):
        return parsed
    if isinstance(value, str):
        refuse_unit(value)
    raise wrong_type(value, "a number")


def refuse_unit(text: str) -> None:
    if WITH_UNIT.fullmatch(text):
        raise InputError(
            f"{excerpt(text)} has a unit. Convert the number to the units of the rest of the problem, and drop the "
            "unit. With N and mm, for example, 210 GPa is 210000."
        )


def whole_number(value: Any) -> int:
    if not number(value).is_integer():
        raise wrong_type(value, "a whole number")
    return int(number(value))


def folded(word: str) -> str:
    """`Plane strain` and `plane-strain` both mean `plane_strain`."""
    return "_".join(word.casefold().replace("-", " ").split())


def wrong_type(value: Any, expected: str) -> InputError:
    if isinstance(value, str) and value:
        found = excerpt(value)
    else:
        found = "nothing" if not value else "a list" if isinstance(value, list) else "a mapping"
    return InputError(f"found {found}. Give {expected}.")


def _key_hint(key: str, value: Any, valid: Collection[str]) -> str:
    if value is None and key[:1].isdigit():
        return "If it follows a decimal comma, write a point instead."
    if ":" in key:
        return "Put a space after the colon."
    return suggest(key, valid, "The keys are")
