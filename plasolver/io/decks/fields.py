"""The numbers in a card's data lines."""

import re
from collections.abc import Sequence

from plasolver.errors import InputError, located
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.abaqus.records import BARE_EXPONENT
from plasolver.io.numerals import value_of
from plasolver.io.text import excerpt

# Far above any system of units, and low enough that products of a few values stay finite.
LARGEST = 1e50


def number(field: str) -> float:
    """An empty field is zero. As in Fortran, 2.+5 is 2e5. A point after an exponent is passed over."""
    value = value_of(field, ".") if field else 0.0
    if value is None:
        value = value_of(re.sub(BARE_EXPONENT, r"\1e", field.removesuffix(".") if "e" in field.lower() else field), ".")
    if value is None:
        raise InputError(f"{excerpt(field)} is not a number. Write it as in 2.5 or 2.5e-3, with commas between values.")
    if abs(value) > LARGEST:
        raise InputError(f"{excerpt(field)} is past the limit of {LARGEST:g}. Check its exponent.")
    return value


def padded(fields: Sequence[str], least: int, most: int, expected: str) -> list[str]:
    """`most` fields, of which the line must have `least`."""
    if not least <= len(fields) <= most:
        raise InputError(f"the line has {len(fields)} values. Give {expected}.")
    return [*fields, *[""] * (most - len(fields))]


def directions(first: str, last: str) -> range:
    """A range of degrees of freedom, counted from 0."""
    low, high = number(first), number(last) or number(first)
    if low not in range(1, 7) or high not in range(int(low), 7):
        raise InputError("give a first and a last direction from 1 to 6, in that order, and only then the value.")
    return range(int(low) - 1, int(high))


def number_rows(card: Card) -> list[list[float]]:
    """The numbers of each data line, however many it has."""
    rows = []
    for place, fields in card.rows():
        with located(place):
            rows.append([number(field) for field in fields])
    return rows


def table(card: Card, least: int, most: int, expected: str) -> list[list[float]]:
    """One or more lines of numbers, each filled up with zeros."""
    rows = []
    for place, fields in card.rows():
        with located(place):
            rows.append([number(field) for field in padded(fields, least, most, expected)])
    if not rows:
        raise InputError(f"the data line is missing. Give {expected}.")
    return rows
