"""The failures that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """An iteration did not reach an answer."""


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


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few `items`, and how many more there are."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
