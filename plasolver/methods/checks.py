"""Warnings from measuring a stream of steps, whichever method made it."""

from collections.abc import Iterable, Iterator
from typing import Any

from plasolver.mechanics.body import Step
from plasolver.mechanics.deformation import large_deformation
from plasolver.mechanics.locking import shear_locking, volumetric_locking
from plasolver.mechanics.peaks import Peaks, singular_peak_warnings
from plasolver.mechanics.plausibility import SAME_UNIT, is_loaded
from plasolver.mechanics.problem import AUTO
from plasolver.mechanics.recorder import Recorder
from plasolver.solvers.step_error import StepErrorGauge

# The error of one step, as a fraction of the flow stress, from which substeps would have mattered.
LARGE_STEP_ERROR = 0.05
# An elastic strain under this fraction of the displacement over the mesh's size is round-off.
RIGID = 1e-9
# No part is analysed for an elastic strain as small as this.
TINY_STRAIN = 1e-8


class Checks:
    """It holds on to the step that moves the body furthest, and the displacement at the peak of stress."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.problem, self.gauge = recorder, recorder.problem, StepErrorGauge(recorder.problem.body)
        self._held: dict[str, Any] = {}

    def over(self, steps: Iterable[Step], before: Step, done: int) -> Iterator[Step]:
        """Pass on the steps that follow `before`, which was step number `done`."""
        for index, step in enumerate(steps, done):
            if self.problem.substeps != AUTO:
                self.gauge.add(index, before, step)
            yield (before := step)

    def add_row(self, step: Step) -> None:
        """Call it after the recorder has had the step."""
        peaks, row = self.recorder.tracker.found, self.recorder.count
        if peaks["displacement"]["step"] == row:
            self._held["furthest"] = dict(vars(step))
        if peaks["mises"]["step"] == row:
            self._held["at_peak_stress"] = step.displacement

    def state(self) -> dict[str, Any]:
        """Tensors and plain values, for `restore`."""
        return {"held": self._held, "gauge": self.gauge.found}

    def restore(self, state: dict[str, Any]) -> None:
        self._held, self.gauge.found = state["held"], state["gauge"]

    def warnings(self, peaks: Peaks, last: Step) -> list[str]:
        if not peaks or not is_loaded(self.problem):
            return []
        problem, recovery, furthest = self.problem, self.recorder.recovery, Step(**self._held["furthest"])
        stress, motion = peaks["mises"]["value"], peaks["displacement"]["value"]
        displacements = {peaks["mises"]["step"]: self._held["at_peak_stress"]}
        found = large_deformation(problem, displacements | {peaks["displacement"]["step"]: furthest.displacement})
        # The pressure counts too, since a body under pressure alone has no Mises stress.
        strain = max(stress, float(furthest.stress.abs().max())) / float(3 * problem.body.properties.shear.min())
        if strain <= RIGID * motion / problem.mesh.extent:
            if problem.loading.thermal_strain:  # free expansion
                return found
            rigid = "the supports move the body without straining it, so every stress is zero. Check that they oppose "
            return found + [rigid + "each other, and that the mesh is joined."] * (motion > 0)
        if strain < TINY_STRAIN and not (problem.loading.displacement.any() or problem.loading.thermal_strain):
            found.append(
                f"the units look mixed: the loads cause a stress of {stress:.3g} at most, which is a strain of about "
                f"{strain:.0e}. {SAME_UNIT}"
            )
        return [
            *found,
            *volumetric_locking(recovery, furthest, last.state["peeq"]),
            *shear_locking(recovery, furthest),
            *self._large_steps(),
            *singular_peak_warnings(peaks),
        ]

    def _large_steps(self) -> list[str]:
        error, row = self.gauge.found["error"], self.gauge.found["index"] // self.problem.steps_per_row + 1
        warning = (
            f"step {row} is too large for the plastic flow in it: smaller steps change the stress by about {error:.0%} "
            "of the flow stress. Set `substeps: auto` with the method fem, or give more substeps."
        )
        return [warning] * (error > LARGE_STEP_ERROR)
