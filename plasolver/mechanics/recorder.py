"""What a solve records of every row, also of those whose fields it does not keep: reactions, probes and peaks."""

from collections.abc import Callable

import numpy as np
import torch
from jaxtyping import Float

from plasolver.mechanics.body import Step
from plasolver.mechanics.fields import Row, StepFields
from plasolver.mechanics.peaks import PeakTracker
from plasolver.mechanics.probes import probe_columns
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recovery import Recovered, Recovery
from plasolver.mechanics.supports import supports_of
from plasolver.tensors import plain_components


class Recorder:
    """`count` rows are done. With `derived`, the rows that it hands on have the derived fields too."""

    def __init__(self, problem: Problem, derived: bool = True) -> None:
        self.problem, self.derived, self.count = problem, derived, 0
        self.recovery, self.supports, self._places = Recovery(problem), supports_of(problem), problem.probe_places
        self.tracker = PeakTracker(self.recovery)
        width = sum(map(len, probe_columns(problem.mesh.dim).values()))
        shapes = self.supports.shapes | {"probes": (len(self._places), width)}
        self._curves = {name: np.empty((problem.rows, *shape)) for name, shape in shapes.items()}

    @property
    def curves(self) -> dict[str, np.ndarray]:
        """The resultants of the supports and the values of the probes, with one entry for each row so far."""
        return {name: values[: self.count] for name, values in self._curves.items()}

    def add(self, step: Step, keep: Callable[[int, Row], None] | None = None) -> None:
        """Record the step that ends the next row. If `keep` fails to take its fields, nothing is recorded."""
        fields = StepFields(self.problem, step)
        recovered = fields.recovered(self.recovery)
        if keep:
            keep(self.count + 1, self._row(fields, recovered))
        for name, values in self.supports.measure(step.displacement.numpy(), step.force.numpy(), self.count).items():
            self._curves[name][self.count] = values
        if self._places:
            self._curves["probes"][self.count] = self._probed(fields, recovered)
        self.count += 1
        self.tracker.add(self.count, fields, recovered)

    def row(self, step: Step) -> Row:
        fields = StepFields(self.problem, step)
        return self._row(fields, fields.recovered(self.recovery))

    def restore(self, curves: dict[str, np.ndarray]) -> None:
        """Go on after the rows of `curves`."""
        for name, values in curves.items():
            self.count = len(values)
            self._curves[name][: self.count] = values

    def _row(self, fields: StepFields, recovered: Recovered) -> Row:
        return fields.basic | (fields.derived(self.recovery, recovered) if self.derived else {})

    def _probed(self, fields: StepFields, recovered: Recovered) -> Float[np.ndarray, "probe column"]:
        """The recovered fields, interpolated within each probe's cell."""
        stencils = [(self.recovery.sides[: len(shapes), cell], shapes) for cell, shapes in self._places]

        def at_probes(values: torch.Tensor) -> torch.Tensor:
            return torch.from_numpy(np.stack([values.numpy()[..., own] @ shapes for own, shapes in stencils], -1))

        own = self.recovery.limited(
            at_probes(recovered.stress), at_probes(recovered.peeq).clamp(min=0), at_probes(recovered.limit)
        )
        displacement = at_probes(fields.step.displacement.T[:, self.recovery.node_of])
        strain = plain_components(at_probes(self.recovery.to_sides(fields.strain)))
        return torch.vstack([displacement, plain_components(own.stress), own.mises, strain, own.peeq]).numpy().T
