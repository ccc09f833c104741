"""Long runs of numbers in text, parsed without a Python loop."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from plasolver.errors import InputError
from plasolver.io.text import excerpt

MAX_INTEGER = 2**53


@dataclass(frozen=True, eq=False)
class Lines:
    """The numbers of a text, and for each line that has any, how many it has and its line number."""

    values: np.ndarray
    counts: Int[np.ndarray, " line"]
    numbers: Int[np.ndarray, " line"]

    @property
    def starts(self) -> Int[np.ndarray, " line"]:
        """Where each line's values begin."""
        return np.cumsum(self.counts) - self.counts

    def require(self, valid: np.ndarray, message: str) -> None:
        """Refuse the first line that is not `valid`."""
        if not valid.all():
            raise InputError(f"line {self.numbers[valid.argmin()]}: {message}")


def parse_lines(text: bytes, dtype: type, first_line: int) -> Lines:
    values = parse_numbers(text, dtype, first_line)
    codes = np.frombuffer(text, np.uint8)
    filled = np.r_[False, codes > ord(" ")]
    starts = np.flatnonzero(filled[1:] & ~filled[:-1])
    if len(starts) != len(values):
        raise _first_fault(text, dtype, first_line)
    counts = np.diff(np.r_[0, np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))), len(starts)])
    return Lines(values, counts[counts > 0], first_line + np.flatnonzero(counts))


def parse_numbers(text: bytes, dtype: type, first_line: int) -> np.ndarray:
    """The numbers between the blanks of `text`, as `int` or `float`."""
    values = _parsed(text, dtype)
    if values is None:
        raise _first_fault(text, dtype, first_line)
    return values


def are_whole(values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < MAX_INTEGER) & (values == np.floor(values))


def _parsed(text: bytes, dtype: type) -> np.ndarray | None:
    if not text or text.isspace():
        return np.zeros(0, dtype)
    with warnings.catch_warnings():
        # Older versions of NumPy only warn when they stop short of the end.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            values: np.ndarray = np.fromstring(text, dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            return None
    return None if dtype is int and not -MAX_INTEGER < values.min() <= values.max() < MAX_INTEGER else values


def _first_fault(text: bytes, dtype: type, first_line: int) -> InputError:
    whole, real = rb"\d{1,15}", rb"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf"
    fault = re.search(rb"(?i)(?<!\S)(?![+-]?(?>%b)(?!\S))\S+" % (whole if dtype is int else real), text)
    line = first_line + text.count(b"\n", 0, fault.start() if fault else 0)
    word = excerpt(fault[0].decode(errors="replace")) if fault else "a value"
    return InputError(f"line {line}: {word} is not a {'whole ' * (dtype is int)}number. Correct it, or export again.")
