"""Where the cells of a mesh do not fit together, and whether the problem's constraints join them there."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.conformity import (
    hanging_node_warnings,
    joined_nodes,
    split_face_warnings,
    twisting_wedge_warnings,
)
from plasolver.mechanics.constraints import Constraint, Tie
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.seams import seam_warnings
from plasolver.mechanics.selection import describe_node, select_nodes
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
