"""The four errors by which a trajectory is scored."""

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.norms import relative_error
from plasolver.mechanics.solution import Solution

FIELDS = ("displacement", "mises", "peeq", "backstress_mises")


def scalar_field(solution: Solution, name: str) -> Float[np.ndarray, "step entry"]:
    """One of `FIELDS`; the displacement as its magnitude."""
    return np.linalg.norm(solution.displacement, axis=-1) if name == "displacement" else getattr(solution, name)


def errors(solution: Solution, reference: Solution, order: int = 2) -> dict[str, float]:
    """The relative error of each of `FIELDS` over the whole trajectory, in the norm of the given `order`."""
    return {name: relative_error(scalar_field(solution, name), scalar_field(reference, name), order) for name in FIELDS}
