"""Warnings from measuring a stream of steps, whichever method made it."""

from collections.abc import Iterable, Iterator
from typing import Any

from plasolver.mechanics.body import THERMAL_STRAIN, Step
from plasolver.mechanics.deformation import RotationEffect, large_deformation
from plasolver.mechanics.locking import shear_locking, volumetric_locking
from plasolver.mechanics.peaks import Peaks, singular_peak_warnings
from plasolver.mechanics.plausibility import SAME_UNIT, is_loaded
from plasolver.mechanics.problem import AUTO
from plasolver.mechanics.recorder import Recorder
from plasolver.methods.second_order import rotation_effect
from plasolver.solvers.step_error import StepErrorGauge
from plasolver.solvers.system import System

# The error of one step, as a fraction of the flow stress, from which substeps would have mattered.
LARGE_STEP_ERROR = 0.05
# An elastic strain under this fraction of the displacement over the mesh's size is round-off.
RIGID = 1e-9
# No part is analysed for an elastic strain as small as this.
TINY_STRAIN = 1e-8
# A stress under this fraction of the peak is what remains of an unloading.
UNLOADED = 0.01
# So is one under this fraction of the shear modulus times the range of thermal strain: the body expands freely.
FREE_EXPANSION = 0.1


class Checks:
    """It holds on to the step that moves the body furthest, and the step with the peak of stress."""

    def __init__(self, recorder: Recorder, system: System) -> None:
        self.recorder, self.problem, self.gauge = recorder, recorder.problem, StepErrorGauge(recorder.problem.body)
        self.system = system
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
            self._held["at_peak_stress"] = dict(vars(step))

    def state(self) -> dict[str, Any]:
        """Tensors and plain values, for `restore`."""
        return {"held": self._held, "gauge": self.gauge.found}

    def restore(self, state: dict[str, Any]) -> None:
        self._held, self.gauge.found = state["held"], state["gauge"]

    def warnings(self, peaks: Peaks, last: Step) -> list[str]:
        if not peaks or not is_loaded(self.problem):
            return []
        problem, recovery, shear = self.problem, self.recorder.recovery, self.problem.body.properties.shear
        stress, motion = peaks["mises"]["value"], peaks["displacement"]["value"]
        held = {peaks["mises"]["step"]: "at_peak_stress", peaks["displacement"]["step"]: "furthest"}
        steps = {row: Step(**self._held[name]) for row, name in held.items()}
        # The pressure counts too, since a body under pressure alone has no Mises stress.
        sizes = {row: float(step.stress.abs().max()) for row, step in steps.items()}
        strain = max(stress, *sizes.values()) / float(3 * shear.min())
        is_rigid = strain <= RIGID * motion / problem.mesh.extent
        least = {row: max(UNLOADED * stress, self._stress_of_free_expansion(step)) for row, step in steps.items()}
        stressed = [row for row in steps if sizes[row] > least[row] and not is_rigid]

        def effect(row: int, step: Step) -> RotationEffect:
            scale = max(stress, sizes[row] / 2)
            return rotation_effect(problem, self.system, row, step, scale) if row in stressed else RotationEffect()

        found = large_deformation(problem, steps, effect)
        if is_rigid and motion > 0 and not problem.loading.thermal_strain:
            found.append(
                "the supports move the body without straining it, so every stress is zero. Check that they oppose "
                "each other, and that the mesh is joined."
            )
        if not stressed:
            return found
        if strain < TINY_STRAIN and not (problem.loading.displacement.any() or problem.loading.thermal_strain):
            found.append(
                f"the units look mixed: the loads cause a stress of {stress:.3g} at most, which is a strain of about "
                f"{strain:.0e}. {SAME_UNIT}"
            )
        return [
            *found,
            *volumetric_locking(recovery, steps[stressed[-1]], last.state["peeq"]),
            *shear_locking(recovery, steps[stressed[-1]]),
            *self._large_steps(),
            *singular_peak_warnings(peaks),
        ]

    def _stress_of_free_expansion(self, step: Step) -> float:
        """Cells cannot follow every expansion that the solid could, so they show some stress where it has none."""
        if THERMAL_STRAIN not in step.state or step.state["peeq"].any():
            return 0.0
        body = self.problem.body
        thermal = step.state[THERMAL_STRAIN][body.basis.weights > 0]
        return FREE_EXPANSION * float(body.properties.shear.min() * (thermal.max() - thermal.min()))

    def _large_steps(self) -> list[str]:
        error, row = self.gauge.found["error"], self.gauge.found["index"] // self.problem.steps_per_row + 1
        warning = (
            f"step {row} is too large for the plastic flow in it: smaller steps change the stress by about {error:.0%} "
            "of the flow stress. Set `substeps: auto` with the method fem, or give more substeps."
        )
        return [warning] * (error > LARGE_STEP_ERROR)
