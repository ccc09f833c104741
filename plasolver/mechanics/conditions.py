"""Boundary conditions as a user states them."""

from collections.abc import Sequence
from dataclasses import dataclass

from plasolver.mechanics.selection import Where


@dataclass(frozen=True)
class Scaled:
    """The product of a node field of the mesh (1 if none is named), a history column or number, and `factor`."""

    field: str | None = None
    times: float | str = 1.0
    factor: float = 1.0


# A number holds from the first step on; a string names a column of the history.
Value = float | str | Scaled


@dataclass(frozen=True, eq=False)
class Displacement:
    """A support: the components that are given are prescribed on the selected nodes."""

    where: Where
    ux: Value | None = None
    uy: Value | None = None
    uz: Value | None = None


@dataclass(frozen=True, eq=False)
class Traction:
    """Force per area on the selected surface."""

    where: Where
    traction: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Pressure:
    """Force per area against the outward normal of the selected surface."""

    where: Where
    pressure: Value


@dataclass(frozen=True, eq=False)
class Force:
    """A force on each of the selected nodes."""

    where: Where
    force: Sequence[Value]


Condition = Displacement | Traction | Pressure | Force
