"""Boundary conditions: supports and loads.

`where` is the name of a set, coordinates such as `{"x": 0}`, or node indices. The values are checked with the problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from plasolver.mechanics.selection import Where


@dataclass(frozen=True)
class Scaled:
    """A prescribed value that varies over the mesh: `factor * times * field`.

    Attributes:
        field: The name of a node field of the mesh, shape (node,). By default the field is 1 everywhere.
        times: A number, or the name of a history column.
        factor: A constant multiplier.
    """

    field: str | None = None
    times: float | str = 1.0
    factor: float = 1.0


# A number applies from the first step on. A string names a column of the history.
Value = float | str | Scaled


@dataclass(frozen=True, eq=False)
class Displacement:
    """A support, which prescribes components of the displacement in units of length.

    Each component is a number, the name of a history column, or a `Scaled`. None leaves it free.

    Attributes:
        where: The nodes: the name of a set, coordinates such as `{"x": 0}`, or node indices.
        ux: The displacement in x.
        uy: The displacement in y.
        uz: The displacement in z, for a 3D mesh.
    """

    where: Where
    ux: Value | None = None
    uy: Value | None = None
    uz: Value | None = None


@dataclass(frozen=True, eq=False)
class Traction:
    """A force per area on a part of the surface, in units of stress.

    Attributes:
        where: The surface: the name of a set, coordinates such as `{"x": 0}`, or node indices. Nodes select the surface
            facets that lie wholly among them.
        traction: One component for each axis. Each is a number, the name of a history column, or a `Scaled`.
    """

    where: Where
    traction: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Pressure:
    """A pressure on a part of the surface, in units of stress. A positive pressure pushes into the body.

    Attributes:
        where: The surface, as for `Traction`.
        pressure: A number, the name of a history column, or a `Scaled`.
    """

    where: Where
    pressure: Value


@dataclass(frozen=True, eq=False)
class Force:
    """A force on each of the selected nodes, in units of force. It is not divided among them, nor scaled by thickness.

    Attributes:
        where: The nodes: the name of a set, coordinates such as `{"x": 0}`, or node indices.
        force: One component for each axis. Each is a number, the name of a history column, or a `Scaled`.
    """

    where: Where
    force: Sequence[Value]


Condition = Displacement | Traction | Pressure | Force
