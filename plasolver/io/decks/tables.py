"""Material data that may be given at several temperatures. They must be constant over those that occur."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.fields import table
from plasolver.io.meshes.abaqus.keywords import Card

Bounds = tuple[float, float]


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


def within(temperatures: Sequence[float] | np.ndarray, rows: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The row that holds at all temperatures within `bounds`. Rows are joined by straight lines."""
    if (np.diff(temperatures) <= 0).any():
        raise InputError("the temperature, which is the last value of a line, must rise down the table.")
    values = np.array([np.interp(np.clip(temperatures, *bounds), temperatures, own) for own in rows.T]).T
    if not np.allclose(values, values[0], rtol=1e-9, atol=0):
        raise InputError(
            "values that vary with temperature are not supported, unless the temperature is uniform and constant. "
            "Keep those of one temperature."
        )
    return values[0]
