"""All that is wrong with a deck, gathered so that one message tells it."""

from collections.abc import Iterator
from contextlib import contextmanager

from plasolver.errors import InputError, listing
from plasolver.io.meshes.abaqus.keywords import Card, Place

MAX_LISTED = 50


class Refusals:
    """A cause that recurs with one keyword is told once, with its other lines."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], list[tuple[Card | None, Place | None]]] = {}
        self._cards: set[Place] = set()

    def __bool__(self) -> bool:
        return bool(self._found)

    def __contains__(self, card: Card) -> bool:
        return card.place in self._cards

    def add(self, cause: str, card: Card | None = None, place: Place | None = None) -> None:
        """`place` is that of a data line of `card`."""
        self._found.setdefault((card.keyword if card else "", cause), []).append((card, place))
        self._cards |= {card.place} if card else set()

    @contextmanager
    def at(self, card: Card | None = None, place: Place | None = None) -> Iterator[None]:
        """Note an `InputError` that is raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(str(error), card, place)

    def conclude(self, error: InputError) -> None:
        """Raise what was noted, with the `error` that ended the reading unless it says the same."""
        if not any(cause in str(error) for _, cause in self._found):
            self.add(str(error))
        self.check()

    def check(self) -> None:
        """Raise an `InputError` with all that was noted, if there is any."""
        messages = []
        for (_, cause), ((card, place), *others) in self._found.items():
            lines = dict.fromkeys(line or own.place for own, line in others if own)
            lines.pop(place or (card.place if card else None), None)  # type: ignore[arg-type]
            also = f" The same at {listing(lines)}." if lines else ""
            messages.append(": ".join(str(part) for part in (card, place, cause) if part) + also)
        if len(messages) > 1:
            rest = [f"and {len(messages) - MAX_LISTED} more."] * (len(messages) > MAX_LISTED)
            heading = f"the deck cannot be run, for {len(messages)} reasons:"
            raise InputError("\n  ".join([heading, *messages[:MAX_LISTED], *rest]))
        if messages:
            raise InputError(messages[0])
