"""Checking that the supports prevent every rigid motion."""

from collections.abc import Iterator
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

# Loads balance if their resultant is under this fraction of the sum of their sizes.
BALANCED = 1e-6
Motions = Float[np.ndarray, "node dim motion"]


def connected_parts(rows: Int[np.ndarray, "row cell_node"], count: int) -> Int[np.ndarray, " count"]:
    """A label for each of `count` items, equal among those that `rows` link. Entries of -1 are skipped."""
    row, column = np.nonzero(rows >= 0)
    links = coo_array((np.ones(len(row), dtype=bool), (rows[row, 0], rows[row, column])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def rigid_motions(points: Float[np.ndarray, "node dim"]) -> Motions:
    """The translations and the rotations, each of about unit size."""
    return rigid_body_map(_arms(points))


def check_restraint(mesh: Mesh, loading: Loading, is_axisymmetric: bool) -> None:
    """Refuse a stage whose equations contradict each other, leave a load uncarried, or allow a rigid motion."""
    table, parts, stages = loading.equations, _parts(mesh), _stages(loading)
    for start, rows in stages.items():
        if table:
            stage = replace(table.initial, start=start)
            table.check_agreement(stage, is_known=False)
            table.check_loads(stage)
        for nodes, free in _free_motions(mesh, parts, loading, start, is_axisymmetric):
            node = nodes[np.abs(free).max((1, 2)).argmax()]
            motion = _describe(free[np.isin(nodes, next(part for part in parts if node in part))])
            body = "the body" if len(parts) == 1 else f"the part with {describe_node(mesh, node)}"
            when = f" in rows {rows.start + 1} to {rows.stop}" if len(stages) > 1 else ""
            joints = f" The mesh has {len(parts)} parts that share no node." if len(parts) > 1 else ""
            raise InputError(f"boundary: {body} is free to {motion}{when}. Add a support that holds it.{joints}")


def supports_against_rigid_motion(mesh: Mesh, loading: Loading, is_axisymmetric: bool) -> list[Displacement]:
    """The fewest supports that stop the free rigid motions. They carry no force, and prefer nodes that are supported.

    If the loads of a stage do work on such a motion, there is no equilibrium, and the stage gets no supports.
    """
    parts, stages, supports = _parts(mesh), _stages(loading), []
    preference = np.where(loading.fixed.any(1), 1, 1e-3)
    for start, rows in stages.items():
        found = list(_free_motions(mesh, parts, loading, start, is_axisymmetric))
        if not found or not _is_balanced(loading, rows, found):
            continue
        timing: dict[str, Any] = {"rows": (start + 1, rows.stop), "hold": 1.0} if len(stages) > 1 else {}
        for nodes, free in found:
            weighted = (free * preference[nodes, None, None]).reshape(-1, free.shape[2])
            for unknown in sorted(qr(weighted.T, mode="r", pivoting=True)[1][: free.shape[2]].tolist()):
                stated: dict[str, Any] = timing | {f"u{AXES[unknown % mesh.dim]}": 0.0}
                supports.append(Displacement([int(nodes[unknown // mesh.dim])], **stated))
    return supports


def _stages(loading: Loading) -> dict[int, range]:
    return loading.equations.spans if loading.equations else {0: range(len(loading.factors))}


def _is_balanced(loading: Loading, rows: range, found: list[tuple[np.ndarray, Motions]]) -> bool:
    """Whether the loads of a stage do no work on any of the free motions."""
    forces, factors = loading.force, loading.factors
    if table := loading.equations:
        reduced = table.initial.forces @ table.elimination(rows.start).T
        forces, factors = reduced[:, : table.unknowns.nodal].reshape(forces.shape), table.factors[rows]
    allowed = BALANCED * (np.abs(factors) @ np.abs(forces).sum((1, 2))).max()
    return all(
        np.abs(factors @ np.tensordot(forces[:, nodes], free)).max() <= allowed * np.abs(free).max()
        for nodes, free in found
    )


def _parts(mesh: Mesh) -> list[np.ndarray]:
    """The nodes of each part that shares none with another."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells[mesh.cells >= 0]] = True
    if not used.all():
        raise InputError(f"mesh: {describe_node(mesh, int(used.argmin()))} belongs to no cell. Remove unused nodes.")
    labels = connected_parts(mesh.cells, len(mesh.points))
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _free_motions(
    mesh: Mesh, parts: list[np.ndarray], loading: Loading, row: int, is_axisymmetric: bool
) -> Iterator[tuple[Int[np.ndarray, " node"], Motions]]:
    """Groups of nodes that can move rigidly in `row`, with those motions.

    Each part is a group, unless there are equations. Those may link the parts, which then form one group.
    """
    kinds = slice(1, 2) if is_axisymmetric else slice(None)  # a ring can only move along its axis
    if not loading.equations:
        fixed = loading.fixed
        for nodes in parts:
            arms, (held, axes) = _arms(mesh.points[nodes]), np.nonzero(fixed[nodes])
            if (allowed := _null_space(rigid_body_map(arms[held])[np.arange(len(held)), axes, kinds])).size:
                yield nodes, rigid_body_map(arms)[..., kinds] @ allowed
        return
    motions = (rigid_motions(mesh.points[nodes])[..., kinds] for nodes in parts)
    order = (np.concatenate(parts)[:, None] * mesh.dim + np.arange(mesh.dim)).ravel()
    joined = csr_array(block_diag([own.reshape(-1, own.shape[2]) for own in motions]))[np.argsort(order)]
    elimination, nodal = loading.equations.elimination(row), len(order)
    violations = (joined - elimination.T[:nodal, :nodal] @ joined)[np.flatnonzero(elimination.dependent[:nodal])]
    if (allowed := _null_space(violations.toarray())).size:
        yield np.arange(len(mesh.points)), (joined @ allowed).reshape(*mesh.points.shape, -1)


def _arms(points: Float[np.ndarray, "node dim"]) -> Float[np.ndarray, "node dim"]:
    return (points - points.mean(0)) / np.ptp(points, axis=0).max()


def _null_space(matrix: Float[np.ndarray, "equation motion"]) -> Float[np.ndarray, "motion free"]:
    # The added row of zeros serves a body with no supports.
    _, sizes, directions = np.linalg.svd(np.linalg.qr(np.vstack([matrix, np.zeros(matrix.shape[1])]), mode="r"))
    return directions[(sizes > REDUNDANT).sum() :].T


def _describe(free: Motions) -> str:
    """The free motions of one part in words. A translation is named before a rotation."""
    count, dim, _ = free.shape
    motions, translations = free.reshape(count * dim, -1), np.tile(np.eye(dim), (count, 1))
    misfit = motions @ np.linalg.lstsq(motions, translations, rcond=REDUNDANT)[0] - translations
    if axes := [axis for axis, error in zip(AXES, np.abs(misfit).max(0), strict=False) if error < 1e-4]:
        return f"move in {' and '.join(axes)}"
    return "slide" if np.linalg.matrix_rank(misfit, 1e-4) < dim else "move by rotation"
