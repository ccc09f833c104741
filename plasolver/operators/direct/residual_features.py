"""The inputs of `recipe=fast`: the load increment at every node, and what is out of balance, seen from afar.

Strain is a difference of outputs over a cell's width, so an input that is noisy from node to node spoils the stress,
and the more so the finer the mesh. The state therefore reaches the network only through means and `far_field`.

The network's field adds up from step to step. That alone would let errors pile up, but the far field of the residual
shows the network what earlier steps have left, and it learns to mend that too. With no output, the sum is the lift.
"""

from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.direct import green as far_field
from plasolver.operators.direct.features import Encoding
from plasolver.operators.direct.lift import distance_to_free_surface
from plasolver.operators.extrapolation import extrapolate, plan_extrapolation
from plasolver.tensors import symmetric_part

# Fourier modes along each axis, by dimension.
MODES = {2: 40, 3: 14}
SURFACE_LAYERS = (0.02, 0.06, 0.2)
# Two bands each of three residuals: the last step's, that of the extrapolation, and that after following its far field.
FIELDS = 6


@dataclass(frozen=True)
class ResidualFeatures:
    """The constant factors below only bring each input and multiplier to about unit size."""

    def widths(self, dim: int) -> tuple[int, int]:
        components = 2 * dim
        loads = 2 * components + dim
        constant = 2 * dim + len(SURFACE_LAYERS) + 6 + 2 * components * dim
        return constant + 2 * loads + 2 * components + 4 + (FIELDS + 1) * dim, loads + FIELDS + 2

    def prepare(self, problem: Problem, batch: Batch) -> dict[str, Tensor]:
        basis, points = batch.body.basis, torch.from_numpy(problem.mesh.points).T
        sides = points.amax(1) - points.amin(1)
        position = batch.static["positions"]
        area, loads = basis.project_to_nodes(torch.ones_like(basis.weights)), _load_measures(batch, points)
        shapes = torch.cat([loads, batch.static["lift"].flatten(1) / (batch.extent * basis.nodes**0.5)], 1)
        static = {
            **plan_extrapolation(batch, shapes @ shapes.T),
            "loads": (loads / batch.yield_strain)[..., None],
            "weights": area / area.mean(),
            "diagonal": batch.body.stiffness_diagonal(),
            "section": problem.thickness * batch.extent ** (basis.dim - 1),
            "green": far_field.green(sides / batch.extent, MODES[basis.dim]).float()[..., None],
        }
        return static | {"inputs": _constant_inputs(problem, batch, static, position, area).float()}

    def encode(self, batch: Batch, progress: RolloutState) -> Encoding:
        static, index, last = batch.static, progress.steps_done, progress.step
        reach = static["distance"] * batch.at_nodes(batch.extent)
        base, external = extrapolate(batch, progress, static["lift"]), batch.external_force(index)
        trial = batch.evaluate(base.T.contiguous(), last.state)
        before = batch.external_force(index - 1) if index else last.force
        residuals = (torch.stack([before - last.force, external - trial.force]) * batch.free).mT
        far, stiffness = batch.once(_filter), batch.at_nodes(static["section"] * batch.shear)
        fields = far(residuals / stiffness)
        followed = batch.evaluate((base + reach * fields[2:].sum(0)).T.contiguous(), last.state)
        fields = torch.cat([fields, far(((external - followed.force) * batch.free).T[None] / stiffness)])

        # Sizes are relative to the step's own, so that the number of steps in a path does not matter.
        whole, fresh = ((static["loads"] * static[name][index, :, None]).sum(0) for name in ("increments", "fresh"))
        imbalance = batch.sum_nodes(fields.square().sum((0, 1)) * static["weights"]) / batch.sum_nodes(
            static["weights"]
        )
        size = (whole.square().sum(0) + 4 * imbalance / batch.yield_strain**2).sqrt().clamp(min=1e-9)
        means = batch.mean(
            torch.cat([last.state.plastic_strain, trial.stress, torch.stack([last.state.peeq, trial.state.peeq])])
        )
        plastic, stress, peeq = (means / batch.yield_strain).split([len(trial.stress)] * 2 + [2])
        summary = [
            torch.log1p(peeq[0]),
            2 * (peeq[1] - peeq[0]) / size,
            static["shares"][index],
            torch.log(size + 0.01),
        ]
        scalars = torch.cat([fresh / size, whole / size, plastic / 2, stress / (8 * batch.shear), torch.stack(summary)])

        carried = base - last.displacement.T - batch.combine(static["lift"], static["increments"][index])
        shown = torch.cat([8 * fields, (carried / (2 * reach + 1e-6 * batch.at_nodes(batch.extent)))[None]])
        shown = _asinh((shown.flatten(0, 1) / batch.at_nodes(size * batch.yield_strain)).to(static["inputs"]))
        uniform = batch.at_nodes(0.3 * fresh * batch.yield_strain)[:, None] * reach
        multipliers = torch.cat(
            [uniform, 4 * fields * reach, torch.stack([0.3 * carried, residuals[1] / static["diagonal"]])]
        )
        inputs = [static["inputs"], batch.at_nodes(scalars.to(static["inputs"])), shown]
        return Encoding(torch.cat(inputs), static["weights"], base, multipliers, trial)


def _constant_inputs(
    problem: Problem, batch: Batch, static: dict[str, Tensor], position: Tensor, area: Tensor
) -> Float[Tensor, "feature node"]:
    """Position, distances, the material, and the far field of a uniform stress, which shows the body's shape."""
    basis, material = batch.body.basis, batch.body.material
    hardening = material.hardening_modulus(torch.zeros_like(material.H))
    moduli = torch.stack([material.shear, material.bulk, hardening + 0.1 * material.shear])
    levels = batch.mean((torch.stack([material.bulk / 2, hardening]) / material.shear).clamp(max=100))
    depth = torch.from_numpy(distance_to_free_surface(problem))
    units = torch.eye(2 * basis.dim, dtype=area.dtype)[..., None, None]
    forces = torch.stack([basis.internal_force(unit.expand(-1, *basis.weights.shape)).T for unit in units])
    shape = far_field.GreenPreconditioner(position, static["green"], batch.node_counts)(forces / static["section"])
    empty = 1 - batch.volume / (static["section"] * batch.extent)
    parts = [
        4 * position - 2,
        8 * batch.static["distance"] - 1,
        torch.stack([torch.exp(-depth / layer) for layer in SURFACE_LAYERS]),
        batch.at_nodes(torch.cat([3 * torch.log1p(levels) - 3, torch.asinh(10 * empty)[None]])),
        3 * torch.log(basis.project_to_nodes(moduli / batch.mean(moduli)[..., None]) / area),
        torch.asinh(16 * shape.flatten(0, 1)),
    ]
    return torch.cat(parts)


def _load_measures(batch: Batch, points: Float[Tensor, "dim node"]) -> Float[Tensor, "pattern measure"]:
    """Each channel as strains: the mean strain of its lift, the mean that its forces would cause, and their sum."""
    basis, arm = batch.body.basis, points - (points.amin(1, keepdim=True) + points.amax(1, keepdim=True)) / 2
    measures = []
    for lift, force in zip(batch.static["lift"], batch.forces, strict=True):
        moments = torch.cat([symmetric_part(force @ arm.T), force.sum(1) * batch.extent])
        measures.append(torch.cat([batch.mean(basis.strain(lift.T))[:, 0], moments / (batch.shear * batch.volume)]))
    return torch.stack(measures)


def _asinh(x: Tensor) -> Tensor:
    """`torch.asinh` uses no vector instructions on a CPU, and takes seven times as long."""
    return (x.abs() + (x.square() + 1).sqrt()).log().copysign(x)


def _filter(batch: Batch) -> far_field.GreenPreconditioner:
    return far_field.GreenPreconditioner(batch.static["positions"], batch.static["green"], batch.node_counts)
