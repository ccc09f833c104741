"""Linear constraints between displacements, as a user states them. They are checked with the problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from plasolver.errors import InputError
from plasolver.mechanics.conditions import Value
from plasolver.mechanics.selection import Where


@dataclass(frozen=True, eq=False)
class Periodic:
    """Two opposite sides of a periodic cell. The second must be a shifted copy of the first, node for node.

    Attributes:
        first: The nodes of one side: the name of a set, coordinates such as `{"x": 0}`, or node indices.
        second: The nodes of the opposite side.
        jump: The displacement of the second side less that of the first, with one component for each axis. Each is a
            number or the name of a history column. None leaves a component to follow from zero mean traction. By
            default there is no jump.
    """

    first: Where
    second: Where
    jump: Sequence[Value | None] | None = None


@dataclass(frozen=True, eq=False)
class Tie:
    """Two surfaces that move together, though their meshes differ.

    Attributes:
        secondary: One surface. The finer of the two follows the other, whichever is named first.
        main: The other surface.
        tolerance: The largest gap that is tied, in units of length. The default is a tenth of a facet's longest edge.
    """

    secondary: Where
    main: Where
    tolerance: float | None = None


@dataclass(frozen=True, eq=False)
class Coupling:
    """Nodes that share the translation and rotation of a reference point, which can then be loaded or held.

    Attributes:
        where: The nodes or the surface.
        point: The name of one of the problem's `reference_points`.
        rigid: If true, the nodes move as one rigid body. If false, the point follows their mean motion, and its load is
            spread over the surface as a linear traction, which adds no stiffness.
        components: For a rigid coupling, the components of the nodes that follow, such as `["ux"]`. Otherwise those
            of the point that do, such as `["ux", "rz"]`. By default all.
    """

    where: Where
    point: str
    rigid: bool = True
    components: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Equation:
    """The constraint that a sum of multiples of displacements equals `value`.

    Attributes:
        terms: Each is `(where, component, coefficient)`, such as `("tip", "ux", 2.0)`. `where` selects nodes or names a
            reference point. If it selects several nodes, there is one equation for each, and the other terms select
            one node or as many. Lists of indices pair up in their own order, and sets in the order of the mesh.
        value: A number, or the name of a history column.
    """

    terms: Sequence[tuple[Where, str, float]]
    value: Value = 0.0


Constraint = Periodic | Tie | Coupling | Equation


def constraint_of(stated: Constraint | Mapping[str, Any]) -> Constraint:
    """A constraint as it is, or from a mapping with the keys of a problem file."""
    if isinstance(stated, Constraint):
        return stated
    kinds = ("periodic", "tie", "rigid", "distributing", "equation")
    named = [kind for kind in kinds if isinstance(stated, Mapping) and kind in stated]
    if len(named) != 1:
        raise InputError(f"a constraint has exactly one of the keys {', '.join(kinds)}.")
    kind, options = named[0], {key: value for key, value in stated.items() if key != named[0]}
    allowed = {"periodic": ["jump"], "tie": ["tolerance"], "equation": ["value"]}.get(kind, ["point", "components"])
    if strange := [key for key in options if key not in allowed]:
        raise InputError(f"`{strange[0]}` does not go with `{kind}`, which takes {' and '.join(allowed)}.")
    if kind == "equation":
        return Equation(stated[kind], **options)
    if kind in ("rigid", "distributing"):
        if "point" not in options:
            raise InputError(f"`{kind}` needs `point`, the name of a reference point.")
        return Coupling(stated[kind], rigid=kind == "rigid", **options)
    if not isinstance(stated[kind], list | tuple) or len(stated[kind]) != 2:
        raise InputError(f"`{kind}` takes two surfaces, as in `[left, right]`.")
    return Periodic(*stated[kind], **options) if kind == "periodic" else Tie(*stated[kind], **options)
