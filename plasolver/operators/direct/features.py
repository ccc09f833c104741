"""The inputs of the direct operator's network, and the fields that its outputs multiply. Inputs are dimensionless."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.surface import lumped_surface
from plasolver.operators.batch import Batch, RolloutState
from plasolver.tensors import plain_components


class Encoding(NamedTuple):
    """The displacement is `base`, plus each of the `multipliers` times an output of the network.

    Multipliers vanish on the supports. `weights` weigh the nodes in the network's means.
    """

    inputs: Float[Tensor, "feature node"]
    weights: Float[Tensor, " node"]
    base: Float[Tensor, "dim node"]
    multipliers: Float[Tensor, "multiplier dim node"]
    predictor: Step | None = None


class Features(Protocol):
    def widths(self, dim: int) -> tuple[int, int]:
        """The numbers of inputs and of multipliers."""

    def prepare(self, problem: Problem, batch: Batch) -> dict[str, Tensor]:
        """What stays the same from step to step. `batch` holds `problem` alone, with its lift."""

    def encode(self, batch: Batch, before: RolloutState) -> Encoding: ...


@dataclass(frozen=True)
class PaperInputs:
    """The paper's 23 inputs: position; mask and value of displacement and of force; E, nu, H, C; and the state.

    Lengths are over the extent, and stresses over twenty times the yield stress.
    """

    def widths(self, dim: int) -> tuple[int, int]:
        return 5 * dim + 4 + 4 * dim + 1, 1

    def prepare(self, problem: Problem, batch: Batch) -> dict[str, Tensor]:
        properties, basis, points = batch.body.properties, batch.body.basis, torch.from_numpy(problem.mesh.points).T
        area = basis.project_to_nodes(torch.ones_like(basis.weights))
        nu = (3 * properties.bulk - 2 * properties.shear) / (6 * properties.bulk + 2 * properties.shear)
        stress = 40 * batch.shear * batch.yield_strain
        moduli = torch.stack(
            [2 * properties.shear * (1 + nu) / stress, nu, properties.H / stress, properties.C / stress]
        )
        masks = torch.cat([~batch.free.T, batch.forces.any(0)]).double()
        position = (points - points.amin(1, keepdim=True)) / batch.extent
        return {
            "inputs": torch.cat([position, masks, basis.project_to_nodes(moduli) / area]),
            "area": area,
            "stress": stress,
            "traction": batch.forces / (stress * nodal_surface(problem, batch)),
        }

    def encode(self, batch: Batch, before: RolloutState) -> Encoding:
        static, state, factors = batch.static, before.step.state, batch.factors[before.steps_done]
        backstress = batch.body.material.backstress(state) / batch.at_cells(static["stress"])
        internal = torch.cat(
            [plain_components(state["plastic_strain"]), state["peeq"][None], plain_components(backstress)]
        )
        inputs = [
            static["inputs"],
            batch.combine(batch.prescribed, factors / batch.extent),
            batch.combine(static["traction"], factors),
            batch.body.basis.project_to_nodes(internal) / static["area"],
        ]
        lift, distance = batch.combine(static["lift"], factors), static["distance"] * batch.at_nodes(batch.extent)
        return Encoding(torch.cat(inputs), torch.ones_like(static["area"]), lift, distance[None])


@dataclass(frozen=True)
class PaperFeatures(PaperInputs):
    """The paper's inputs, scaled to about unit size. The paper gives no scaling, and learning stalls without one."""

    def encode(self, batch: Batch, before: RolloutState) -> Encoding:
        inputs, weights, lift, distance, _ = super().encode(batch, before)
        dim, strain = len(lift), batch.at_nodes(batch.yield_strain)
        position, fixed, prescribed, traction, plastic, peeq, backstress = inputs.split(
            [dim, 2 * dim + 4, dim, dim, 2 * dim, 1, 2 * dim]
        )
        scaled = [
            4 * position - 2,
            fixed,
            prescribed / strain,
            20 * traction,
            plastic / strain,
            peeq / (8 * strain),
            40 * backstress,
        ]
        return Encoding(torch.cat(scaled), weights, lift, 4 * strain * distance)


def nodal_surface(problem: Problem, batch: Batch) -> Float[Tensor, " node"]:
    """The tributary area that converts a nodal force to a traction. Interior nodes get the body's cross-section."""
    mesh = problem.mesh
    areas = problem.thickness * torch.from_numpy(lumped_surface(mesh))
    return torch.where(areas > 0, areas, batch.volume / batch.extent)
