"""The total force of each support, by name."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.loading import support_axes
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import AXES, Where
from plasolver.mechanics.solution import Solution


class Reaction(NamedTuple):
    """One component of a support's force, and the mean displacement that it prescribes there."""

    name: str
    force: Float[np.ndarray, " step"]
    displacement: Float[np.ndarray, " step"]


def reaction_names(problem: Problem) -> dict[str, tuple[int, int]]:
    """The support and axis of each reaction, in the order of `boundary`, by names such as "left Rx"."""
    names: dict[str, tuple[int, int]] = {}
    for support, axis in sorted(support_axes(problem.loading)):
        name = f"{_name(problem.boundary[support].where, support)} R{AXES[axis]}"
        names[f"boundary[{support}] R{AXES[axis]}" if name in names else name] = support, axis
    return names


def reaction_curves(solution: Solution) -> list[Reaction]:
    """Each has an entry for every completed row, also for those whose fields were not kept."""
    loading, forces, curves = solution.problem.loading, solution.reactions, []
    for name, (support, axis) in reaction_names(solution.problem).items():
        force, moved = forces[support][:, axis], loading.displacement[:, loading.support_of[:, axis] == support, axis]
        curves.append(Reaction(name, force, solution.problem.row_factors[: len(force)] @ moved.mean(1)))
    return curves


def moment_curves(solution: Solution) -> dict[str, Float[np.ndarray, " step"]]:
    """The moments of the supports, by names such as "left Mz"."""
    curves: dict[str, np.ndarray] = {}
    for support, moments in solution.moments.items():
        for axis, moment in zip(AXES[-moments.shape[1] :], moments.T, strict=True):
            name = f"{_name(solution.problem.boundary[support].where, support)} M{axis}"
            curves[f"boundary[{support}] M{axis}" if name in curves else name] = moment
    return curves


def _name(where: Where, index: int) -> str:
    if isinstance(where, Mapping):
        return " ".join(f"{axis}={value:g}" for axis, value in where.items())
    return where if isinstance(where, str) else f"boundary[{index}]"
