"""The inputs of the hybrid operator's network, which sit on the cells. All are dimensionless invariants."""

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Batch, unit_positions

INPUTS, GATES = 25, 10


def prepare(problem: Problem, batch: Batch) -> dict[str, Tensor]:
    """The material, whether a cell touches a free surface or a support, and how freely it can change shape."""
    mesh, basis, properties = problem.mesh, batch.body.basis, batch.body.properties
    volumes, supported = basis.weights.sum(0), ~batch.free.all(1)
    on_surface = torch.zeros_like(supported)
    on_surface[mesh.facet_nodes(mesh.surface)[:, : mesh.dim]] = True
    hardening = properties.hardening_modulus(torch.zeros_like(properties.H)) / (3 * properties.shear)
    moduli = torch.stack(
        [properties.bulk / properties.shear, properties.shear / batch.shear, hardening.clamp(1e-3, 10).sqrt()]
    )
    has_one_point = (basis.weights > 0).sum(0) == 1
    inputs = [
        basis.cell_mean(moduli.log()).clamp(-4, 4),
        2 * (torch.stack([on_surface & ~supported, supported])[:, basis.cells] * basis.node_weights).sum(1),
        torch.where(has_one_point, 1.0, -1.0 * (problem.element != "standard"))[None],
        2 * basis.marked(batch.body.plane_stress)[None],
    ]
    centres = (unit_positions(mesh)[:, basis.cells] * basis.node_weights).sum(1)
    return {"inputs": torch.cat(inputs), "weights": volumes / volumes.mean(), "centres": centres}


def inputs(
    batch: Batch, observed: Float[Tensor, "observation cell"], index: int, stage: Float[Tensor, " iteration"]
) -> Float[Tensor, "input cell"]:
    """Each cell's observations over their own size, that size over the body's, and the kind of step."""
    products, normal, yielding = observed.split([6, 3, 5])
    local, weights = products[:3].sum(0), batch.static["weights"]
    overall = batch.sum_cells(products[:3] * weights) / batch.sum_cells(weights)
    global_inputs = [
        0.3 * torch.log(overall[0] / overall[1]).clamp(min=-8),
        0.1 * torch.log(overall[1] / batch.yield_strain**2) + 0.5,
        batch.static["extrapolation"][index],
        overall.sum(0),
    ]
    global_inputs, overall = batch.at_cells(torch.stack(global_inputs)).split([3, 1])
    parts = [
        batch.static["inputs"],
        2 * yielding,
        products * (3 / local),
        normal * (2 * local.rsqrt()),
        0.3 * torch.log(local / overall).clamp(min=-10),
        global_inputs,
        stage[:, None].expand(-1, len(local)),
    ]
    return torch.cat(parts)
