"""The laws and hardening curves that a problem file, a configuration or a store can name.

A subclass of `Law` or `Hardening` enters under its class name when it is defined. A file never causes an import.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

from plasolver.errors import InputError, suggest

T = TypeVar("T")
DEFINED: dict[str, type] = {}


def define(kind: type) -> None:
    """A class of the package keeps its name. Among a user's classes the latest counts, as when a notebook is rerun."""
    if not is_built_in(DEFINED.get(kind.__name__, object)):
        DEFINED[kind.__name__] = kind


def is_built_in(kind: Any) -> bool:
    return kind.__module__.startswith("plasolver.")


def make(base: type[T] | Any, name: object, constants: Mapping[str, Any]) -> T:
    """An instance of the subclass of `base` that has this name."""
    known = {own: kind for own, kind in DEFINED.items() if issubclass(kind, base)}
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f'"{name}" is not defined. Define or import its class in the Python program that reads this. '
            f"{suggest(name, known, 'Defined')}"
        )
    try:
        return known[name](**constants)
    except TypeError as error:
        raise InputError(f"{name}: {error}.") from None


def make_stated(base: type[T] | Any, stated: Any) -> T:
    """From what a user wrote: the name of a class, or a mapping of its `name` and its constants."""
    constants = (
        {key: _frozen(value) for key, value in stated.items()} if isinstance(stated, Mapping) else {"name": stated}
    )
    return make(base, constants.pop("name", None), constants)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
