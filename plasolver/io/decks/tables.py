"""Material data that may be given at several temperatures."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.fields import table
from plasolver.io.meshes.abaqus.keywords import Card

Bounds = tuple[float, float]


class VariesError(InputError):
    """The values change over the temperatures that occur."""


def constants(card: Card, count: int, bounds: Bounds, expected: str) -> list[float]:
    """From lines of `count` values and a temperature."""
    rows = np.array(table(card, 1, count + 1, expected))
    return within(rows[:, -1], rows[:, :-1], bounds).tolist()


def curve(card: Card, bounds: Bounds) -> tuple[Float[np.ndarray, " point"], Float[np.ndarray, " point"]]:
    """The plastic strains and stresses, from lines of a stress, a plastic strain and a temperature."""
    rows = np.array(table(card, 1, 3, "a yield stress and a plastic strain"))
    curves = np.split(rows, np.flatnonzero(np.diff(rows[:, 2])) + 1)
    if any(own[0, 1] != 0 or own[0, 0] <= 0 for own in curves):
        raise InputError(
            "the first line is not at first yield. Give a positive stress there, and a plastic strain of 0."
        )
    if len(curves) == 1:
        return rows[:, 1], rows[:, 0]
    if any((np.diff(own[:, 1]) <= 0).any() for own in curves):
        raise InputError("the plastic strain must rise down the table of each temperature.")
    strains = np.unique(rows[:, 1])
    stresses = np.array([np.interp(strains, own[:, 1], own[:, 0]) for own in curves])
    return strains, within([own[0, 2] for own in curves], stresses, bounds)


def at_temperatures(temperatures: Sequence[float] | np.ndarray, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Rows are joined by straight lines, and are constant outside the table."""
    if (np.diff(temperatures) <= 0).any():
        raise InputError("the temperature, which is the last value of a line, must rise down the table.")
    return np.array([np.interp(wanted, temperatures, own) for own in rows.T]).T


def within(temperatures: Sequence[float] | np.ndarray, rows: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The row that holds at all temperatures within `bounds`. Raises `VariesError` if there is none."""
    values = at_temperatures(temperatures, rows, np.clip(temperatures, *bounds))
    if not np.allclose(values, values[0], rtol=1e-9, atol=0):
        raise VariesError(
            "values that vary with the temperatures of the deck are supported only for *Elastic and *Expansion, in "
            "a deck of one step with no *Plastic and no amplitude. Keep those of one temperature."
        )
    return values[0]
