"""Boundary conditions: supports and loads.

`where` is the name of a set, coordinates such as `{"x": 0}`, or node indices. The values are checked with the problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
        where: The nodes: the name of a set, coordinates such as `{"x": 0}`, or node indices. Or the name of a reference
            point.
        ux: The displacement in x.
        uy: The displacement in y.
        uz: The displacement in z, for a 3D mesh.
        normal: The displacement along the outward normal of the surface, or along `direction`. Zero makes a roller.
        direction: For `normal`, a vector in place of the surface's normal; or one for each node, shape (node, dim).
        rx: The rotation of a reference point about x, in radians, for a 3D mesh.
        ry: Its rotation about y, for a 3D mesh.
        rz: Its rotation about z.
        rows: The first and last row of the history in which the support holds, counted from 1. By default all.
        hold: A number or a history column. That multiple of the displacement which the nodes have when the support
            begins is added to what it prescribes. So `ux=0, hold=1` holds them where they are.
        release: A history column. After the support's last row, that multiple of its last reaction stays as a load. By
            default the reaction falls to zero within the next row.
    """

    where: Where
    ux: Value | None = None
    uy: Value | None = None
    uz: Value | None = None
    normal: Value | None = None
    direction: Sequence[float] | np.ndarray | None = None
    rx: Value | None = None
    ry: Value | None = None
    rz: Value | None = None
    rows: Sequence[int] | None = None
    hold: float | str = 0.0
    release: str | None = None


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
        where: The nodes: the name of a set, coordinates such as `{"x": 0}`, or node indices. Or the name of a reference
            point.
        force: One component for each axis. Each is a number, the name of a history column, or a `Scaled`.
    """

    where: Where
    force: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Moment:
    """A moment on a reference point, in units of force times length.

    Attributes:
        where: The name of the reference point.
        moment: The components about x, y and z, or in 2D only that about z. Each is a number or the name of a history
            column.
    """

    where: str
    moment: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Centrifugal:
    """The centrifugal load of a steady spin. The force per volume is `density * centrifugal * distance` from the axis.

    Attributes:
        centrifugal: The square of the angular speed, in radians per unit of time. It is a number, the name of a history
            column, or a `Scaled`.
        density: The mass per volume.
        axis: The direction of the axis, with three components. The default is z, or y in an axisymmetric analysis.
        origin: A point on the axis. The default is the origin.
        where: The name of a cell set, or the indices of cells. By default all cells.
    """

    centrifugal: Value
    density: float
    axis: Sequence[float] | None = None
    origin: Sequence[float] | None = None
    where: Where | None = None


Condition = Displacement | Traction | Pressure | Force | Moment | Centrifugal
