"""Checking that the supports prevent every rigid motion."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import qr
from scipy.sparse import block_diag, coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from plasolver.errors import InputError
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.elimination import REDUNDANT
from plasolver.mechanics.loading import Loading
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import AXES, describe_node
from plasolver.mechanics.unknowns import rigid_body_map

RANK_TOLERANCE = 1e-8
# Loads balance if their resultant is under this fraction of the sum of their sizes.
BALANCED = 1e-6


def connected_parts(rows: Int[np.ndarray, "row cell_node"], count: int) -> Int[np.ndarray, " count"]:
    """A label for each of `count` items, equal among those that `rows` link. Entries of -1 are skipped."""
    row, column = np.nonzero(rows >= 0)
    links = coo_array((np.ones(len(row), dtype=bool), (rows[row, 0], rows[row, column])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def check_restraint(mesh: Mesh, loading: Loading, is_axisymmetric: bool) -> None:
    """It also checks that the equations of each stage agree, and that they carry the loads on reference points."""
    parts = _parts(mesh)
    if (table := loading.equations) is None:
        for nodes in parts:
            if motion := _free_motion(mesh.points[nodes], loading.fixed[nodes], is_axisymmetric):
                raise _free_body(mesh, parts, nodes[0], motion)
        return
    for start, rows in table.spans.items():
        stage = replace(table.initial, start=start)
        table.check_agreement(stage, is_known=False)
        table.check_loads(stage)
        if (free := _free_motions(mesh, parts, loading, start, is_axisymmetric)).size:
            when = f" in rows {rows.start + 1} to {rows.stop}" * (len(table.spans) > 1)
            raise _free_body(mesh, parts, np.abs(free).max(1).argmax() // mesh.dim, _name(free, mesh.dim) + when)


def supports_against_rigid_motion(mesh: Mesh, loading: Loading, is_axisymmetric: bool) -> list[Displacement]:
    """The fewest supports that stop the rigid motions which are free, and so carry no force.

    A stage whose loads do work on such a motion has no equilibrium, and gets none. Supported nodes are preferred.
    """
    table, parts, supports = loading.equations, _parts(mesh), []
    for start, rows in (table.spans if table else {0: range(0)}).items():
        if not (free := _free_motions(mesh, parts, loading, start, is_axisymmetric)).size:
            continue
        forces, factors = loading.force.reshape(len(loading.patterns), -1), loading.factors
        if table:
            forces, factors = (table.initial.forces @ table.elimination(start).T)[:, : len(free)], table.factors[rows]
        work, size = factors @ (forces @ free), np.abs(factors) @ np.abs(forces).sum(1)
        if np.abs(work).max() > BALANCED * size.max() * np.abs(free).max():
            continue
        preferred = free * np.where(loading.fixed.any(1), 1, 1e-3).repeat(mesh.dim)[:, None]
        timing: dict[str, Any] = {"rows": (start + 1, rows.stop), "hold": 1.0} if table and len(table.spans) > 1 else {}
        for unknown in sorted(qr(preferred.T, mode="r", pivoting=True)[1][: free.shape[1]].tolist()):
            stated: dict[str, Any] = timing | {f"u{AXES[unknown % mesh.dim]}": 0.0}
            supports.append(Displacement([unknown // mesh.dim], **stated))
    return supports


def _parts(mesh: Mesh) -> list[np.ndarray]:
    """The nodes of each part that shares none with another."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells[mesh.cells >= 0]] = True
    if not used.all():
        raise InputError(f"mesh: {describe_node(mesh, int(used.argmin()))} belongs to no cell. Remove unused nodes.")
    labels = connected_parts(mesh.cells, len(mesh.points))
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _free_body(mesh: Mesh, parts: list[np.ndarray], node: int, motion: str) -> InputError:
    body = "the body" if len(parts) == 1 else f"the part with {describe_node(mesh, node)}"
    joints = "" if len(parts) == 1 else f" The mesh has {len(parts)} parts that share no node."
    return InputError(f"boundary: {body} is free to {motion}. Add a support that holds it.{joints}")


def _free_motion(points: np.ndarray, fixed: np.ndarray, is_axisymmetric: bool) -> str | None:
    axes = [1] if is_axisymmetric else range(points.shape[1])
    if free_axes := [AXES[axis] for axis in axes if not fixed[:, axis].any()]:
        return f"move in {' and '.join(free_axes)}"
    held = _motions(points, is_axisymmetric)[fixed]
    return "move by rotation" if np.linalg.matrix_rank(held, rtol=RANK_TOLERANCE) < held.shape[1] else None


def _free_motions(
    mesh: Mesh, parts: list[np.ndarray], loading: Loading, row: int, is_axisymmetric: bool
) -> Float[np.ndarray, "unknown motion"]:
    """The combinations of the parts' rigid motions that the supports and constraints of `row` allow."""
    blocks = [_motions(mesh.points[nodes], is_axisymmetric).reshape(len(nodes) * mesh.dim, -1) for nodes in parts]
    order = (np.concatenate(parts)[:, None] * mesh.dim + np.arange(mesh.dim)).ravel()
    motions = csr_array(block_diag(blocks))[np.argsort(order)]
    if loading.equations:
        own, nodal = loading.equations.elimination(row), len(order)
        violated = (motions - own.T[:nodal, :nodal] @ motions)[np.flatnonzero(own.dependent[:nodal])]
    else:
        violated = motions[np.flatnonzero(loading.fixed)]
    # The added row of zeros serves a body with no supports.
    _, sizes, directions = np.linalg.svd(np.linalg.qr(np.pad(violated.toarray(), ((0, 1), (0, 0))), mode="r"))
    return motions @ directions[(sizes > REDUNDANT).sum() :].T


def _name(free: Float[np.ndarray, "unknown motion"], dim: int) -> str:
    """A translation along an axis, if some part is free to make one."""
    moves = free.reshape(-1, dim, free.shape[1])
    own = moves[np.abs(moves).max((1, 2)) > REDUNDANT].reshape(-1, free.shape[1])
    translations = np.tile(np.eye(dim), (len(own) // dim, 1))
    errors = np.abs(own @ np.linalg.lstsq(own, translations)[0] - translations).max(0)
    axes = [axis for axis, error in zip(AXES, errors, strict=False) if error < 1e-4]
    return f"move in {' and '.join(axes)}" if axes else "slide or turn"


def _motions(points: np.ndarray, is_axisymmetric: bool) -> Float[np.ndarray, "node dim motion"]:
    """A ring cannot move in any way but along its axis without strain."""
    return rigid_motions(points)[..., 1:2] if is_axisymmetric else rigid_motions(points)


def rigid_motions(points: Float[np.ndarray, "node dim"]) -> Float[np.ndarray, "node dim motion"]:
    """The translations and the rotations, each of about unit size."""
    return rigid_body_map((points - points.mean(0)) / np.ptp(points, axis=0).max())
