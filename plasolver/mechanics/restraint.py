"""The check that supports hold every part of a body."""

from itertools import combinations

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plasolver.errors import InputError
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import AXES, describe_node


def connected_parts(rows: Int[np.ndarray, "row corner"], count: int) -> Int[np.ndarray, " count"]:
    """A label for each of `count` items, equal among those that `rows` link. Entries of -1 are skipped."""
    row, corner = np.nonzero(rows >= 0)
    links = coo_array((np.ones(len(row), dtype=bool), (rows[row, 0], rows[row, corner])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def check_restraint(mesh: Mesh, fixed: Bool[np.ndarray, "node dim"]) -> None:
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells[mesh.cells >= 0]] = True
    if not used.all():
        raise InputError(f"mesh: {describe_node(mesh, int(used.argmin()))} belongs to no cell. Remove unused nodes.")
    labels = connected_parts(mesh.cells, len(mesh.points))
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    for nodes in parts:
        if motion := _free_motion(mesh.points[nodes], fixed[nodes]):
            body = "the body" if len(parts) == 1 else f"the part with {describe_node(mesh, nodes[0])}"
            joints = "" if len(parts) == 1 else f" The mesh has {len(parts)} parts that share no node."
            raise InputError(f"boundary: {body} is free to {motion}. Add a support that holds it.{joints}")


def _free_motion(points: np.ndarray, fixed: np.ndarray) -> str | None:
    dim = points.shape[1]
    if loose := [AXES[axis] for axis in range(dim) if not fixed[:, axis].any()]:
        return f"move in {' and '.join(loose)}"
    node, axis = np.nonzero(fixed)
    arm = (points[node] - points.mean(0)) / np.ptp(points, axis=0).max()
    translations = [axis == i for i in range(dim)]
    rotations = [(axis == j) * arm[:, i] - (axis == i) * arm[:, j] for i, j in combinations(range(dim), 2)]
    motions = np.column_stack(translations + rotations)
    return "move by rotation" if np.linalg.matrix_rank(motions, tol=1e-7) < motions.shape[1] else None
