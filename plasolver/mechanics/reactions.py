"""The total force of each support, by name."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.elimination import REDUNDANT
from plasolver.mechanics.loading import support_axes
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import AXES
from plasolver.mechanics.solution import Solution, support_curves


class Reaction(NamedTuple):
    """One component of a support's force or moment, and the mean displacement or rotation along it."""

    name: str
    force: Float[np.ndarray, " step"]
    displacement: Float[np.ndarray, " step"]


def reaction_names(problem: Problem) -> dict[str, tuple[int, int]]:
    """The support and axis of each reaction, in the order of `boundary`, by names such as "left Rx"."""
    names: dict[str, tuple[int, int]] = {}
    table, pairs = problem.loading.equations, support_axes(problem.loading)
    if table:
        equations, axes = np.nonzero(np.abs(table.effects[:, : problem.mesh.dim]) > REDUNDANT)
        pairs = list(set(zip(table.owner[equations].tolist(), axes.tolist(), strict=True)))
    for support, axis in sorted(pairs):
        names[_unique(problem, support, f"R{AXES[axis]}", names)] = support, axis
    return names


def reaction_curves(solution: Solution) -> list[Reaction]:
    """The reaction forces at every completed row, also at those whose fields were not kept."""
    loading, forces, curves = solution.problem.loading, solution.reactions, []
    places = {support: place for place, support in enumerate(forces)}
    for name, (support, axis) in reaction_names(solution.problem).items():
        force = forces[support][:, axis]
        if loading.equations:
            moved = support_curves(solution)["motions"][:, places[support], axis]
        else:
            pattern = loading.displacement[:, loading.support_of[:, axis] == support, axis]
            moved = solution.problem.row_factors[: len(force)] @ pattern.mean(1)
        curves.append(Reaction(name, force, moved))
    return curves


def moment_curves(solution: Solution) -> dict[str, Reaction]:
    """The moments of the supports, by names such as "left Mz". Only a reference point has a rotation."""
    problem, curves = solution.problem, dict[str, Reaction]()
    for place, (support, moments) in enumerate(solution.moments.items()):
        if support >= len(problem.boundary) or problem.analysis == "axisymmetric":
            continue
        turns = 0 * moments
        if problem.loading.equations:
            turns = support_curves(solution)["motions"][:, place, problem.mesh.dim :]
        for axis, moment, turn in zip(AXES[-moments.shape[1] :], moments.T, turns.T, strict=True):
            name = _unique(problem, support, f"M{axis}", curves)
            curves[name] = Reaction(name, moment, turn)
    return curves


def _unique(problem: Problem, index: int, quantity: str, taken: Container[str]) -> str:
    """A support is named after its `where`, unless that has no name or an earlier one has the same."""
    owner: Any = [*problem.boundary, *problem.constraints][index]
    is_support = index < len(problem.boundary)
    where = owner.where if is_support else owner.second
    if isinstance(where, Mapping):
        where = " ".join(f"{axis}={value:g}" for axis, value in where.items())
    if isinstance(where, str) and f"{where} {quantity}" not in taken:
        return f"{where} {quantity}"
    return f"boundary[{index}] {quantity}" if is_support else f"constraints[{index - len(problem.boundary)}] {quantity}"
