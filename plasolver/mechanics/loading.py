"""Boundary conditions and a history, reduced to fixed patterns and a table of their factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int

from plasolver.mechanics.selection import match_name
from plasolver.mechanics.stages import EquationTable


@dataclass(frozen=True, eq=False)
class Loading:
    """At each step, prescribed displacement and external force are `factors[step]` times their patterns.

    There is a load pattern for each history column that is in use, and one for constant loads, named "".
    `support_of` is the index of the first boundary condition that prescribes an unknown, and -1 where it is free.
    With `supports_overlap`, two supports prescribe a moving unknown, so whether they agree depends on the history.
    `thermal_strain` has the patterns that hold a temperature, by their index.

    If there are constraints, or supports that do more than prescribe components of nodes throughout, the solver follows
    `equations`. Then `displacement` and `support_of` only describe the supports that prescribe components of nodes.
    """

    patterns: tuple[str, ...]
    factors: Float[np.ndarray, "step pattern"]
    displacement: Float[np.ndarray, "pattern node dim"]
    force: Float[np.ndarray, "pattern node dim"]
    support_of: Int[np.ndarray, "node dim"]
    supports_overlap: bool = False
    thermal_strain: Mapping[int, Float[np.ndarray, "point cell"]] = field(default_factory=dict)
    equations: EquationTable | None = None

    @property
    def fixed(self) -> Bool[np.ndarray, "node dim"]:
        return self.support_of >= 0


def support_axes(loading: Loading) -> list[tuple[int, int]]:
    """Each support, with each axis along which it is the first to prescribe something."""
    return [
        (int(own), axis) for axis, column in enumerate(loading.support_of.T) for own in np.unique(column[column >= 0])
    ]


def load_factors(
    patterns: Sequence[str], history: Mapping[str, np.ndarray], substeps: int
) -> Float[np.ndarray, "step pattern"]:
    """Each row is reached in `substeps` equal increments. Beside a history, constants act in full at once."""
    ones = np.ones(max(map(len, history.values()), default=1))
    rows = np.column_stack([history[match_name(name, history) or name] if name else ones for name in patterns])
    before = np.vstack([[name == "" and bool(history) for name in patterns], rows[:-1]])
    fractions = np.arange(1, substeps + 1)[:, None] / substeps
    return ((1 - fractions) * before[:, None] + fractions * rows[:, None]).reshape(-1, len(patterns))
