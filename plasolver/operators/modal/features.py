"""The inputs of the modal operator's network. They come from the mesh and the material alone, and are dimensionless.

A mode's strain is a difference of outputs over a cell's width, so every input is a smooth function of position that
is nearly the same on any mesh.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import unit_positions
from plasolver.operators.modal.shape import shape_count, shape_fields

MATERIAL_INPUTS = 7


def input_count(dim: int) -> int:
    return dim + shape_count(dim) + MATERIAL_INPUTS


def inputs_of(problem: Problem, volumes: Float[Tensor, " node"]) -> Float[Tensor, "input node"]:
    """Position from -1 to 1, then the shape, then the material. `volumes` are those that the nodes stand for."""
    parts = (2 * unit_positions(problem.mesh) - 1, shape_fields(problem), _material(problem, volumes))
    return torch.cat([part.float() for part in parts])


def _material(problem: Problem, volumes: Tensor) -> Float[Tensor, "input node"]:
    """Each modulus over its mean, and the means' ratios."""
    basis, properties = problem.body.basis, problem.body.properties
    hardening = properties.hardening_modulus(torch.zeros_like(properties.H)) + 1e-3 * properties.shear
    kinematic, strength = properties.C + 0.1 * hardening, torch.minimum(properties.yield_stress, properties.shear)
    logs = basis.project_to_nodes(torch.stack([properties.shear, properties.bulk, hardening, kinematic, strength]))
    logs = (logs / volumes).log()
    means = logs @ volumes / volumes.sum()
    levels = torch.stack([means[1] - means[0] - 0.8, 0.3 * (means[2] - means[0])])
    return torch.cat([(5 * (logs - means[:, None])).clamp(-5, 5), levels[:, None].expand(-1, len(volumes))])
