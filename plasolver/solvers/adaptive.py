"""`substeps: auto`: each row is bisected until halving a step no longer changes its stress."""

from collections.abc import Iterator

import numpy as np

from plasolver.mechanics.body import Step
from plasolver.solvers.guesses import ConvergedHistory
from plasolver.solvers.step_error import in_parts, stress_difference
from plasolver.solvers.stepping import Stepper
from plasolver.solvers.system import Load

# The error that the steps may add up to, as a fraction of the flow stress.
TOLERANCE = 0.004
# A step is allowed at least this fraction of it.
MIN_SHARE = 0.02
MAX_BISECTIONS = 12


def adaptive_steps(stepper: Stepper, history: ConvergedHistory) -> Iterator[Step]:
    """Yield the step that ends each row after `history`. Constant loads come first, before the history starts."""
    loading, done = stepper.system.loading, history.steps_done
    if not done and "" in loading.patterns:
        constants = np.array([name == "" for name in loading.patterns], dtype=float)
        history = _refined(stepper, history, stepper.advance(history, constants))
    for row, load in enumerate(loading.factors[done:], done):
        history = stepper.change_supports(history, row)
        history = _refined(stepper, history, stepper.advance(history, load))
        yield history.last.step


def _refined(stepper: Stepper, start: ConvergedHistory, whole: ConvergedHistory, depth: int = 0) -> ConvergedHistory:
    """The step from `start` to `whole`, in as many parts as it needs."""
    if depth == MAX_BISECTIONS or whole.last.step.state["peeq"].equal(start.last.step.state["peeq"]):
        return whole
    middle: Load = (start.load + whole.load) / 2
    first = stepper.advance(start, middle)
    second = stepper.advance(first, whole.load)
    if _is_accurate(stepper, *(own.last.step for own in (start, first, second, whole))):
        return second
    first = _refined(stepper, start, first, depth + 1)
    return _refined(stepper, first, stepper.advance(first, whole.load), depth + 1)


def _is_accurate(stepper: Stepper, start: Step, first: Step, second: Step, whole: Step) -> bool:
    """Whether two halves are good enough. The method is of first order, so their error is their distance from `whole`.

    Plastic flow forgets an error over about one yield strain, so a step may use the share of the tolerance that it
    makes the material forget. If flow starts only in the second half, the halves repeat `whole`, error and all. So that
    half is also taken in parts, at fixed displacement.
    """
    body, peeq = stepper.system.body, second.state["peeq"]
    length = float((3 * body.properties.shear * (peeq - start.state["peeq"]) / body.properties.flow_stress(peeq)).max())
    allowed = TOLERANCE * max(length / (1 + length), MIN_SHARE)
    return (
        stress_difference(body, whole, second) <= allowed
        and stress_difference(body, second, in_parts(stepper.system.evaluate, first, second, 4)) <= allowed
    )
