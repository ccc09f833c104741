"""Stopping on Ctrl-C or SIGTERM, but never in the middle of saving."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class StopSignals:
    """Within it, either signal raises `KeyboardInterrupt`, and `received` says which one came."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._is_deferred = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {own: signal.signal(own, self._handle) for own in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """The block runs to its end. A signal takes effect at the next `check`."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def check(self) -> None:
        if self.received:
            raise KeyboardInterrupt

    def _handle(self, number: int, _: object) -> None:
        is_first, self.received = not self.received, self.received or number
        if is_first and not self._is_deferred:
            raise KeyboardInterrupt
