"""The failures that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class InputWarning(UserWarning):
    """Input that is accepted, but may not give the answer that its author expects."""


class ConvergenceError(RuntimeError):
    """An iteration did not converge.

    Attributes:
        solution: When `solve` raises it, a `Solution` of the steps that did converge. Otherwise None.
    """

    solution: Any = None
    solutions: Any = None
    model: Any = None


class Interrupted(Exception):
    """A signal ended the work, after it was saved."""

    def __init__(self, signal: int, message: str) -> None:
        super().__init__(message)
        self.signal = signal


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(wrong: object, valid: Iterable[str], lead: str = "It has") -> str:
    """The end of a message about an unknown name: the nearest valid one, then the list."""
    names = sorted(valid)
    folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(wrong).casefold(), folded, n=1)
    hint = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    return f"{hint}{lead}: {listing(names, 60) or 'none'}."


def choose(options: Mapping[str, T], name: object, what: str) -> T:
    """`options[name]`, or an error that lists the choices."""
    if not isinstance(name, str) or name not in options:
        raise InputError(f'{what}: "{name}" is unknown. {suggest(name, options, "Choose")}')
    return options[name]


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few `items`, and how many more there are."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
