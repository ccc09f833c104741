"""Elastic data that vary with temperature, as node fields. They hold at the end of a deck's only step."""

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.fields import number, table
from plasolver.io.decks.tables import at_temperatures
from plasolver.io.meshes.abaqus.keywords import Card

Field = Float[np.ndarray, " node"]


def elastic_fields(card: Card, final: Field) -> dict[str, Field]:
    rows = np.array(table(card, 1, 3, "Young's modulus, Poisson's ratio and the temperature"))
    E, nu = at_temperatures(rows[:, -1], rows[:, :-1], final).T
    if E.min() <= 0 or nu.min() <= -1 or nu.max() >= 0.5:
        raise InputError("give a positive E, and then a nu above -1 and below 0.5.")
    return {"E": E, "nu": nu}


def expansion_fields(card: Card, initial: Field, final: Field) -> dict[str, Field]:
    """The mean coefficient between two temperatures. The table's are means from the temperature `zero`."""
    rows = np.array(table(card, 1, 2, "the coefficient and the temperature"))
    zero = number(card.parameters.get("zero", ""))
    # Where the temperature does not change, the limit is needed for interpolation.
    least = 1e-6 * max(np.abs(final).max(), np.abs(initial).max(), np.abs(rows[:, 1]).max())
    final = np.where(np.abs(final - initial) < least, initial + least, final)
    before, after = (at_temperatures(rows[:, 1], rows[:, :1], own)[:, 0] * (own - zero) for own in (initial, final))
    return {"expansion": (after - before) / (final - initial)}
