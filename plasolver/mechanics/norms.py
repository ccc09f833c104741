"""The relative error of a field over a trajectory."""

import numpy as np
from jaxtyping import Float

# Steps at which the reference is under this fraction of its largest norm are left out.
NEGLIGIBLE = 0.01


def relative_error(
    values: Float[np.ndarray, "step entry"], reference: Float[np.ndarray, "step entry"], order: int = 2
) -> float:
    return mean_relative(np.linalg.norm(values - reference, order, axis=1), np.linalg.norm(reference, order, axis=1))


def mean_relative(errors: Float[np.ndarray, " step"], norms: Float[np.ndarray, " step"]) -> float:
    """The mean of `errors / norms` over the steps. If the reference is always zero, any error counts as 100 %."""
    if not norms.any():
        return float(errors.any())
    counted = norms >= NEGLIGIBLE * norms.max()
    return float((errors[counted] / norms[counted]).mean())
