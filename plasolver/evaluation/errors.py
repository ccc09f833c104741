"""The four errors by which a trajectory is scored."""

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.solution import Solution

FIELDS = ("displacement", "mises", "peeq", "backstress_mises")
# Steps at which the reference is under this share of its largest norm are left out.
NEGLIGIBLE = 0.01


def scalar_field(solution: Solution, name: str) -> Float[np.ndarray, "step entry"]:
    """One of `FIELDS`; the displacement as its magnitude."""
    return np.linalg.norm(solution.displacement, axis=-1) if name == "displacement" else getattr(solution, name)


def relative_error(
    values: Float[np.ndarray, "step entry"], reference: Float[np.ndarray, "step entry"], order: int = 2
) -> float:
    """The mean over steps. Where the reference is zero throughout, any other answer is wholly wrong."""
    norms = np.linalg.norm(reference, order, axis=1)
    if not norms.any():
        return float(values.any())
    counted = norms >= NEGLIGIBLE * norms.max()
    return float((np.linalg.norm(values - reference, order, axis=1)[counted] / norms[counted]).mean())


def errors(solution: Solution, reference: Solution, order: int = 2) -> dict[str, float]:
    return {name: relative_error(scalar_field(solution, name), scalar_field(reference, name), order) for name in FIELDS}
