"""The error of time integration: what a step gets wrong by returning to the yield surface once, at its end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from plasolver.materials.chaboche import Chaboche
from plasolver.materials.kernels.j2 import has_kernel
from plasolver.materials.law import State
from plasolver.mechanics.body import THERMAL_STRAIN, Body, Step
from plasolver.mechanics.kernels.body import fastest_evaluate
from plasolver.tensors import Nodal, mises

# A step is checked in a sample of the cells that flow in it, by this many parts.
SAMPLE = 128
PARTS = 8
# It is checked if its indicator passes the first, and is the second times that of any step checked before.
NOTABLE, RECORD = 0.005, 1.25


def stress_difference(body: Body, step: Step, better: Step) -> float:
    """The largest at any point, as a fraction of the flow stress or of the Mises stress there, whichever is larger."""
    scale = body.properties.flow_stress(better.state["peeq"]).maximum(mises(better.stress))
    return float(((step.stress - better.stress).square().sum(0) / scale.square()).max().sqrt())


def in_parts(evaluate: Callable[[Nodal, State], Step], before: Step, after: Step, parts: int) -> Step:
    """The step from `before` to the displacement and temperature of `after`, in equal parts along a straight path."""
    step, heat = before, after.state.get(THERMAL_STRAIN)
    for fraction in np.arange(1, parts + 1) / parts:
        state = step.state
        if heat is not None:
            state = state | {THERMAL_STRAIN: fraction * heat + (1 - fraction) * before.state.get(THERMAL_STRAIN, 0)}
        step = evaluate(torch.lerp(before.displacement, after.displacement, fraction), state)
    return step


class StepErrorGauge:
    """Follows the steps of a solve, and keeps in `found` the largest `error` of one step, and its `index` from 0.

    To stay cheap, it measures only the steps that stand out by an indicator. The error of the radial return grows with
    the turn of the stress across the direction of flow. Other laws also err in a straight step, the more as it is long.
    A backstress of Chaboche's law errs by its change, times the fraction of it that the step forgets.
    """

    def __init__(self, body: Body) -> None:
        self.body, self.found = body, {"error": 0.0, "index": 0, "turn": NOTABLE, "length": NOTABLE}

    def add(self, index: int, before: Step, step: Step) -> None:
        flow = (step.state["peeq"] - before.state["peeq"]).numpy().max(0)
        if not len(cells := np.flatnonzero(flow > 0)):
            return
        cells = np.append(cells[:: len(cells) // SAMPLE + 1], flow.argmax())
        records = {name: own for name, own in self._indicators(before, step, cells).items() if own > self.found[name]}
        if not records:
            return
        self.found |= {name: RECORD * own for name, own in records.items()}
        body = self.body.map(lambda own: own[..., cells].contiguous())
        start, end = (
            replace(own, state={name: values[..., cells].contiguous() for name, values in own.state.items()})
            for own in (before, step)
        )
        evaluate = fastest_evaluate(body)
        error = stress_difference(body, *(in_parts(evaluate, start, end, parts) for parts in (1, PARTS)))
        if error > self.found["error"]:
            self.found |= {"error": error, "index": index}

    def _indicators(self, before: Step, step: Step, cells: np.ndarray) -> dict[str, float]:
        def sampled(field: torch.Tensor) -> np.ndarray:
            return field.numpy().take(cells, axis=-1)

        flow = sampled(step.state["plastic_strain"]) - sampled(before.state["plastic_strain"])
        change, size = sampled(step.stress) - sampled(before.stress), np.sqrt((flow**2).sum(0))
        change[:3] -= change[:3].mean(0)
        across = (change**2).sum(0) - ((change * flow).sum(0) / np.where(size > 0, size, 1)) ** 2
        yield_stress = sampled(self.body.properties.yield_stress)
        length = 2 * sampled(self.body.properties.shear) * size / yield_stress
        turn = np.sqrt(np.abs(across)) / yield_stress * length / (1 + length) ** 2
        if (gamma := self.body.properties.backstress_gamma) is not None:
            forgotten = sampled(gamma) * (2 / 3) ** 0.5 * size
            for name, own in zip(Chaboche(len(gamma)).extra_state, forgotten / (1 + forgotten), strict=True):
                moved = np.linalg.norm(sampled(step.state[name]) - sampled(before.state[name]), axis=0)
                turn = turn + own * moved / yield_stress
        return {"turn": float(turn.max()), "length": 0.0 if has_kernel(self.body.material) else float(length.max())}
