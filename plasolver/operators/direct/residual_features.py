"""The inputs of `recipe=fast`: the load increment at every node, and the preconditioned residual.

Strain is a difference of outputs over a cell's width. So an input that is noisy from node to node spoils the stress,
and the more so the finer the mesh. The state therefore reaches the network only through its means, and through the
residual after Green's preconditioner has smoothed it.

The network's field adds up from step to step. That alone would let errors accumulate, but the residual shows the
network what earlier steps have left, and it learns to correct that too. With no output, the sum is the lift.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.direct.features import Encoding
from plasolver.operators.direct.green import GreenPreconditioner, box_compliance
from plasolver.operators.direct.lift import distance_to_free_surface
from plasolver.operators.extrapolation import extrapolated, plan_extrapolation
from plasolver.tensors import symmetric_part

# Fourier modes along each axis, by dimension.
MODES = {2: 40, 3: 14}
SURFACE_LAYERS = (0.02, 0.06, 0.2)
# Two bands each of three residuals: the last step's, the predictor's, and that after one preconditioned correction.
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
            "green": box_compliance(sides / batch.extent, MODES[basis.dim]).float()[..., None],
        }
        return static | {"inputs": _constant_inputs(problem, batch, static, position, area).float()}

    def encode(self, batch: Batch, before: RolloutState) -> Encoding:
        static, index, last, constants = batch.static, before.steps_done, before.step, batch.cached(_Constants.of)
        base = extrapolated(batch, before).T + batch.combine(static["lift"], static["remainder"][index])
        predictor, external = batch.evaluate(base.T.contiguous(), last.state), batch.external_force(index)
        last_external = batch.external_force(index - 1) if index else last.force
        residuals = torch.stack([last_external - last.force, external - predictor.force]).mT * constants.compliance
        fields = constants.green(residuals)
        corrected = batch.evaluate(
            torch.addcmul(base, constants.distance, fields[2:].sum(0)).T.contiguous(), last.state
        )
        fields = torch.cat([fields, constants.green((external - corrected.force).T[None] * constants.compliance)])

        # Sizes are relative to the step's own, so that the number of steps in a path does not matter.
        loads = (static["loads"] * constants.increments[index, :, :, None]).sum(1)
        imbalance = batch.sum_nodes(fields.square().sum((0, 1)) * constants.imbalance_weights)
        size = (loads[1].square().sum(0) + imbalance).sqrt().clamp(min=1e-9)
        peeqs = (last.state["peeq"][None], predictor.state["peeq"][None])
        means = batch.mean(torch.cat([last.state["plastic_strain"], predictor.stress, *peeqs])) * constants.mean_scales
        summary = [
            torch.log1p(means[-2]),
            2 * (means[-1] - means[-2]) / size,
            static["extrapolation"][index],
            torch.log(size + 0.01),
        ]
        scalars = torch.cat([(loads / size).flatten(0, 1), means[:-2], *(row[None] for row in summary)])

        carried = base - last.displacement.T - batch.combine(static["lift"], static["increments"][index])
        scaled = torch.cat([fields, carried[None]]) * constants.input_scales / batch.at_nodes(size)
        inputs = [
            static["inputs"],
            batch.at_nodes(scalars.to(static["inputs"])),
            _asinh(scaled.flatten(0, 1).to(static["inputs"])),
        ]
        multipliers = [
            batch.at_nodes(loads[0])[:, None] * constants.load_scale,
            fields * constants.field_scale,
            0.3 * carried[None],
            residuals[1:] * constants.jacobi_scale,
        ]
        return Encoding(torch.cat(inputs), static["weights"], base, torch.cat(multipliers), predictor)


class _Constants(NamedTuple):
    """Factors that are the same at every step. Making them once for a batch spares each update their operations."""

    green: GreenPreconditioner
    distance: Float[Tensor, "dim node"]
    compliance: Float[Tensor, "dim node"]
    increments: Float[Tensor, "step 2 pattern problem"]
    imbalance_weights: Float[Tensor, " node"]
    mean_scales: Float[Tensor, "mean problem"]
    input_scales: Float[Tensor, "field dim node"]
    load_scale: Float[Tensor, "dim node"]
    field_scale: Float[Tensor, "dim node"]
    jacobi_scale: Float[Tensor, " node"]

    @classmethod
    def of(cls, batch: Batch) -> "_Constants":
        static, strain, components = batch.static, batch.yield_strain, 2 * batch.body.basis.dim
        extent, nodal_strain, stiffness, weights = batch.at_nodes(
            torch.stack([batch.extent, strain, static["section"] * batch.shear, batch.sum_nodes(static["weights"])])
        )
        distance, one = static["distance"] * extent, torch.ones_like(strain)
        scaled = [
            (8 / nodal_strain).expand(FIELDS, *distance.shape),
            1 / ((2 * distance + 1e-6 * extent) * nodal_strain)[None],
        ]
        return cls(
            green=GreenPreconditioner(static["positions"], static["green"], batch.node_counts),
            distance=distance,
            compliance=batch.free.T / stiffness,
            increments=torch.stack([static["remainder"], static["increments"]], 1),
            imbalance_weights=4 * static["weights"] / (weights * nodal_strain**2),
            mean_scales=torch.stack([one / 2] * components + [1 / (8 * batch.shear)] * components + [one] * 2) / strain,
            input_scales=torch.cat(scaled),
            load_scale=0.3 * nodal_strain * distance,
            field_scale=4 * distance,
            jacobi_scale=stiffness / static["diagonal"],
        )


def _constant_inputs(
    problem: Problem, batch: Batch, static: dict[str, Tensor], position: Tensor, area: Tensor
) -> Float[Tensor, "feature node"]:
    """Position, distances, the material, and the preconditioned force of a uniform stress, which shows the shape."""
    basis, properties = batch.body.basis, batch.body.properties
    hardening = properties.hardening_modulus(torch.zeros_like(properties.H))
    moduli = torch.stack([properties.shear, properties.bulk, hardening + 0.1 * properties.shear])
    levels = batch.mean((torch.stack([properties.bulk / 2, hardening]) / properties.shear).clamp(max=100))
    depth = torch.from_numpy(distance_to_free_surface(problem))
    units = torch.eye(2 * basis.dim, dtype=area.dtype)[..., None, None]
    forces = torch.stack([basis.internal_force(unit.expand(-1, *basis.weights.shape)).T for unit in units])
    shape = GreenPreconditioner(position, static["green"], batch.node_counts)(forces / static["section"])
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
    """Each load pattern as strains: the mean strain of its lift, the mean that its forces cause, and their sum."""
    basis, arm = batch.body.basis, points - (points.amin(1, keepdim=True) + points.amax(1, keepdim=True)) / 2
    measures = []
    for lift, force in zip(batch.static["lift"], batch.forces, strict=True):
        moments = torch.cat([symmetric_part(force @ arm.T), force.sum(1) * batch.extent])
        measures.append(torch.cat([batch.mean(basis.strain(lift.T))[:, 0], moments / (batch.shear * batch.volume)]))
    return torch.stack(measures)


def _asinh(x: Tensor) -> Tensor:
    """On a CPU, `torch.asinh` uses no vector instructions and takes seven times as long as this."""
    return (x.abs() + (x.square() + 1).sqrt()).log().copysign(x) if x.is_cpu else x.asinh()
