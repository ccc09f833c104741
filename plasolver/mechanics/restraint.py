"""Checking that the supports prevent every rigid motion."""

from itertools import combinations

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plasolver.errors import InputError
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import AXES, describe_node

RANK_TOLERANCE = 1e-8


def connected_parts(rows: Int[np.ndarray, "row cell_node"], count: int) -> Int[np.ndarray, " count"]:
    """A label for each of `count` items, equal among those that `rows` link. Entries of -1 are skipped."""
    row, column = np.nonzero(rows >= 0)
    links = coo_array((np.ones(len(row), dtype=bool), (rows[row, 0], rows[row, column])), shape=(count, count))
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


def hold_against_rotation(mesh: Mesh, fixed: Bool[np.ndarray, "node dim"]) -> tuple[int, int] | None:
    """If exactly one rotation is free, a node and axis to fix against it. A supported node is preferred."""
    if not fixed.any(0).all():
        return None
    motions = rigid_motions(mesh.points)
    free = null_space(np.linalg.qr(motions[fixed], mode="r"), rcond=RANK_TOLERANCE)
    if free.shape[1] != 1:
        return None
    moved = np.abs(motions @ free[:, 0])
    node, axis = np.unravel_index((moved * np.where(fixed.any(1), 1, 1e-3)[:, None]).argmax(), moved.shape)
    return int(node), int(axis)


def _free_motion(points: np.ndarray, fixed: np.ndarray) -> str | None:
    if free_axes := [AXES[axis] for axis in range(points.shape[1]) if not fixed[:, axis].any()]:
        return f"move in {' and '.join(free_axes)}"
    held = rigid_motions(points)[fixed]
    return "move by rotation" if np.linalg.matrix_rank(held, rtol=RANK_TOLERANCE) < held.shape[1] else None


def rigid_motions(points: Float[np.ndarray, "node dim"]) -> Float[np.ndarray, "node dim motion"]:
    """The translations and the rotations, each of about unit size."""
    axes, arm = np.eye(points.shape[1]), (points - points.mean(0)) / np.ptp(points, axis=0).max()
    rotations = [
        np.outer(arm[:, i], axes[j]) - np.outer(arm[:, j], axes[i]) for i, j in combinations(range(len(axes)), 2)
    ]
    return np.stack([*(np.broadcast_to(axis, points.shape) for axis in axes), *rotations], -1)
