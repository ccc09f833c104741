"""The total force of each support, by name."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.selection import AXES, Where
from plasolver.mechanics.solution import Solution


class Reaction(NamedTuple):
    """One component of a support's force, and the mean displacement that it prescribes there."""

    name: str
    force: Float[np.ndarray, " step"]
    displacement: Float[np.ndarray, " step"]


def reaction_curves(solution: Solution) -> list[Reaction]:
    """In the order of `boundary`, named as in "left Rx"."""
    problem, curves = solution.problem, []
    for support, force in solution.reactions.items():
        name, prescribed = _name(problem.boundary[support].where, support), problem.loading.support_of == support
        for axis in np.flatnonzero(prescribed.any(0)):
            displacement = solution.displacement[:, prescribed[:, axis], axis].mean(1)
            curves.append(Reaction(f"{name} R{AXES[axis]}", force[:, axis], displacement))
    return curves


def _name(where: Where, index: int) -> str:
    if isinstance(where, Mapping):
        return " ".join(f"{axis}={value:g}" for axis, value in where.items())
    return where if isinstance(where, str) else f"boundary[{index}]"
