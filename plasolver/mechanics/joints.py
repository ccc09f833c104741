"""Where the cells of a mesh do not fit together, and whether the problem's constraints join them there."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from jaxtyping import Bool, Float

from plasolver.mechanics.conformity import hanging_node_warnings, split_face_warnings, twisting_wedge_warnings
from plasolver.mechanics.constraints import Constraint, Coupling, Equation, Periodic, Tie
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.seams import seam_warnings
from plasolver.mechanics.selection import Where, describe_node, select_nodes
from plasolver.mechanics.ties import untied_nodes


def joint_warnings(
    mesh: Mesh, constraints: Sequence[Constraint], breadth: Float[np.ndarray, " node"] | None
) -> list[str]:
    joined, found = joined_nodes(mesh, constraints), []
    for index, tie in enumerate(constraints):
        if isinstance(tie, Tie) and len(untied := untied_nodes(mesh, tie, breadth)):
            found.append(
                f"constraints[{index}]: {len(untied)} of the {len(select_nodes(mesh, tie.secondary))} secondary nodes "
                f"lie off the main surface and are not tied, such as {describe_node(mesh, untied[0])}. If the "
                "surfaces overlap only in part, that is right. If there is a gap to bridge, raise `tolerance`."
            )
    checks = seam_warnings, hanging_node_warnings, split_face_warnings
    return [*found, *(text for check in checks for text in check(mesh, joined)), *twisting_wedge_warnings(mesh)]


def joined_nodes(mesh: Mesh, constraints: Sequence[Constraint]) -> Bool[np.ndarray, " node"]:
    """The nodes that the constraints name."""
    joined = np.zeros(len(mesh.points), dtype=bool)
    for where in (where for constraint in constraints for where in _places(constraint)):
        with suppress(ValueError, TypeError):  # a reference point, or a mistake that the constraint itself reports
            joined[select_nodes(mesh, where)] = True
    return joined


def _places(constraint: Constraint) -> Iterator[Where]:
    match constraint:
        case Tie(first, second) | Periodic(first, second):
            yield from (first, second)
        case Coupling(where):
            yield where
        case Equation([*terms]):
            yield from (term[0] for term in terms if isinstance(term, list | tuple) and term)
