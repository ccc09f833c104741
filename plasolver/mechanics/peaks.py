"""The largest Mises stress, PEEQ and displacement of a solve: where and when, and how far to trust them."""

from typing import Any

import numpy as np
import torch

from plasolver.mechanics.body import THERMAL_STRAIN
from plasolver.mechanics.fields import StepFields
from plasolver.mechanics.recovery import Recovered, Recovery
from plasolver.mechanics.singularities import CLAMPED_CORNER, singularity
from plasolver.tensors import mises

Peaks = dict[str, dict[str, Any]]
LABELS = {"mises": "Mises stress", "peeq": "PEEQ", "displacement": "displacement"}
# A later value, or a cell's, takes the place of a peak only if it is larger by more than round-off.
MARGIN = 1 + 1e-9
# A peak sits on a singular node of a cell that touches it, if that node has this fraction of its value.
NEARLY_AS_HIGH = 0.75
# Where neighbouring cells agree this well, the loads do not excite a singularity.
SMOOTH = 0.02
# Nodal forces under this fraction of those between the cells at the peak are no reactions: the stress balances itself.
BALANCED = 0.01


class PeakTracker:
    """`found` holds plain values only: each peak so far, and what is needed to judge it."""

    def __init__(self, recovery: Recovery) -> None:
        self.recovery, self.mesh = recovery, recovery.problem.mesh
        self.found: Peaks = {}

    def add(self, row: int, fields: StepFields, recovered: Recovered) -> None:
        displacement = fields.basic["displacement"]
        squares = np.einsum("nd,nd->n", displacement, displacement)
        if self._is_new("displacement", value := float(np.sqrt(squares.max()))):
            position = self.mesh.points[squares.argmax()].tolist()
            self.found["displacement"] = {"value": value, "step": row, "position": position}
        for name in ("mises", "peeq"):
            on_sides, in_cells = getattr(recovered, name).numpy(), fields.basic[name]
            if self._is_new(name, float(max(on_sides.max(), in_cells.max()))):
                self.found[name] = {"step": row} | self._describe(name, fields, recovered)

    def peaks(self) -> Peaks:
        """As `Summary.peaks`."""
        keys = ("value", "step", "position", "error")
        peaks = {name: {key: own[key] for key in keys if key in own} for name, own in self.found.items()}
        for name in peaks.keys() - {"displacement"}:
            suspects = self.found[name]["suspects"] if peaks[name]["error"] > SMOOTH else []
            kinds = (
                singularity(self.recovery.problem, node, self.recovery.cells_at(node), np.array(share))
                for node, share in suspects
            )
            peaks[name]["singularity"] = min(filter(None, kinds), key=CLAMPED_CORNER.__eq__, default=None)
        return {name: peaks[name] for name in LABELS if name in peaks}

    def _is_new(self, name: str, value: float) -> bool:
        return name not in self.found or value > MARGIN * self.found[name]["value"]

    def _describe(self, name: str, fields: StepFields, recovered: Recovered) -> dict[str, Any]:
        """Averaging can flatten a peak to less than a cell's own mean. That mean is then the peak.

        The error is the largest jump from a cell's own value to the average, over the nodes of the cells at the peak.
        """
        recovery, mesh, step = self.recovery, self.mesh, fields.step
        on_sides, in_cells = getattr(recovered, name).numpy(), fields.basic[name]
        side, cell = int(on_sides.argmax()), int(in_cells.argmax())
        if in_cells[cell] > MARGIN * on_sides[side]:
            value, cells, least = in_cells[cell], np.array([cell]), 0.0
            position = mesh.points[mesh.cells[cell, : mesh.sizes[cell]]].mean(0)
        else:
            value, cells, least = on_sides[side], recovery.cells_of(side), NEARLY_AS_HIGH * on_sides[side]
            position = mesh.points[recovery.node_of[side]]
        present = mesh.cells[cells].T >= 0
        sides = recovery.sides[:, cells][present]
        if name == "mises":
            own = mises(torch.from_numpy(recovery.in_cells(step.stress, cells))).numpy()[present]
            limit = fields.body.properties.flow_stress(step.state["peeq"]) + fields.backstress_mises
            own = np.minimum(own, recovery.in_cells(limit.maximum(fields.mises), cells)[present])
        else:
            own = np.maximum(recovery.in_cells(step.state["peeq"], cells)[present], 0)
        force, suspects = np.abs(fields.basic["force"]), np.unique(recovery.node_of[sides[on_sides[sides] >= least]])
        largest = max(force.max(), BALANCED * _force_between(fields, cells)) or 1
        return {
            "value": float(value),
            "position": position.tolist(),
            "error": float(np.abs(own - on_sides[sides]).max() / value) if value else 0.0,
            "suspects": list(zip(suspects.tolist(), (force[suspects] / largest).tolist(), strict=True)),
        }


def _force_between(fields: StepFields, cells: np.ndarray) -> float:
    """About the force that one of `cells` exerts on a node, or would if its thermal expansion were prevented."""
    step, basis = fields.step, fields.body.basis
    stress = np.abs(step.stress.numpy()[..., cells]).max()
    if THERMAL_STRAIN in step.state:
        stress += float((fields.body.properties.shear * step.state[THERMAL_STRAIN]).abs().max())
    areas = np.abs(basis.gradients.numpy()[..., cells]) * basis.weights.numpy()[:, cells]
    return float(stress * areas.sum(2).max())


def describe_position(position: list[float]) -> str:
    size = max(map(abs, position))
    return f"({', '.join(f'{value if abs(value) > 1e-9 * size else 0:.5g}' for value in position)})"


def describe_peaks(peaks: Peaks) -> list[str]:
    """A sentence for each peak that is not zero."""
    lines = []
    for name, peak in peaks.items():
        trust = f", with a mesh error of about {peak['error']:.1%}" if "error" in peak else ""
        if peak.get("singularity"):
            trust = f". That is {peak['singularity']}, where the value depends on the mesh"
        place = describe_position(peak["position"])
        lines += [f"Peak {LABELS[name]} {peak['value']:.4g} in step {peak['step']} at {place}{trust}."] * (
            peak["value"] > 0
        )
    return lines


def singular_peak_warnings(peaks: Peaks) -> list[str]:
    """One warning for each place. The corner of a clamp is named in the peak alone."""
    places: dict[tuple[str, str], list[str]] = {}
    for name, peak in peaks.items():
        if peak.get("singularity") not in (None, CLAMPED_CORNER):
            key = (peak["singularity"], describe_position(peak["position"]))
            places.setdefault(key, []).append(f"{LABELS[name]} ({peak['value']:.4g})")
    return [
        f"the peak of {' and of '.join(names)} sits on {kind}, at {position}. That point is singular: the peak depends "
        "on the mesh, and does not converge as it is refined. Model the real radius or contact area, or read the "
        "values a few cells away with `probes`."
        for (kind, position), names in places.items()
    ]
