"""A line search that uses only the slope of the potential. The potential is convex, so its value is not needed."""

import math
from collections.abc import Callable

import numpy as np

from plasolver.errors import ConvergenceError
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Iterate
from plasolver.solvers.vectors import combination, dot

# A step is accepted unless the slope at its end has risen past this fraction of the descent at its start.
SLACK = 0.5
MAX_TRIALS = 30


def line_search(equation: Callable[[Vector], Iterate], start: Iterate, direction: Vector) -> Iterate:
    """The full step if it does not overshoot the minimum along `direction` by much; else a point near that minimum."""
    descent = -dot(direction, start.residual)
    if not math.isfinite(descent):
        raise ConvergenceError("the correction is not finite")
    (low, low_slope), (high, high_slope), length = (0.0, -descent), (1.0, np.inf), 1.0
    for _ in range(MAX_TRIALS):
        iterate = equation(combination(length, direction, np.ones(1), start.displacement[None]))
        slope = dot(direction, iterate.residual)
        if descent <= 0 or (slope <= SLACK * descent and (length == 1 or slope >= -SLACK * descent)):
            return iterate
        if slope < 0:
            low, low_slope = length, slope
        else:
            high, high_slope = length, slope
        secant = low_slope / (low_slope - high_slope) if np.isfinite(high_slope) else 0.0
        length = low + (high - low) * min(max(secant, 0.1), 0.9)
    raise ConvergenceError("the line search found no descent")
