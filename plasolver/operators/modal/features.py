"""The inputs of the modal operator's network. They come from the mesh and the material alone, and are dimensionless.

A mode's strain is a difference of outputs over a cell's width, so every input is a smooth function of position that
is nearly the same on any mesh. The shape enters through sums over the free surface: a soft distance to it, and the
displacement that each unit stress on it causes in an infinite solid (Kelvin's solution).
"""

import math
from itertools import combinations_with_replacement

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.mechanics.surface import surface_integrals
from plasolver.operators.batch import unit_positions

# By dimension: the length, over the mesh's extent, within which the kernels are smoothed.
SMOOTHING = {2: 0.015, 3: 0.04}
LAYERS = (0.03, 0.1, 0.3)
MATERIAL_INPUTS = 7
# 3 - 4 nu at a Poisson's ratio of 0.3.
KOLOSOV = 1.8
PAIRS_AT_ONCE = 2**17


def shape_inputs(dim: int) -> int:
    """The number of inputs after the position that describe the shape."""
    return len(LAYERS) + dim * dim * (dim + 1) // 2


def input_count(dim: int) -> int:
    return dim + shape_inputs(dim) + MATERIAL_INPUTS


def inputs_of(problem: Problem, volumes: Float[Tensor, " node"]) -> Float[Tensor, "input node"]:
    """Position from -1 to 1, then the shape, then the material. `volumes` are those that the nodes stand for."""
    return torch.cat([2 * unit_positions(problem.mesh) - 1, _shape(problem), _material(problem, volumes)]).float()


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


def _shape(problem: Problem) -> Float[Tensor, "input node"]:
    mesh = problem.mesh
    dim, centre = mesh.dim, (mesh.points.min(0) + mesh.points.max(0)) / 2
    x = torch.from_numpy((mesh.points - centre) / mesh.extent)
    y, areas, normals = _sources(problem, x.numpy())
    if not len(y):
        return x.new_zeros(shape_inputs(dim), len(x))
    # (x - y)_i (x - y)_j is expanded, so that each sum over the surface is a product of two matrices.
    powers = torch.cat([torch.ones_like(y[:, :1]), y, (y[:, :, None] * y[:, None]).flatten(1)], 1)
    moments = (powers[:, :, None] * normals[:, None]).flatten(1)
    offset, sums = y.square().sum(1) + SMOOTHING[dim] ** 2, []
    for part in x.split(max(1, PAIRS_AT_ONCE // len(y))):
        square = torch.addmm(part.square().sum(1, keepdim=True) + offset, part, y.T, alpha=-2)
        isotropic = -0.5 * square.log() if dim == 2 else square.rsqrt()
        radial = square.reciprocal_() if dim == 2 else isotropic / square
        sums.append(torch.cat([isotropic @ normals, radial @ moments, radial.square_() @ areas[:, None]], 1))
    along, zeroth, first, second, nearness = torch.cat(sums).T.contiguous().split([dim, dim, dim**2, dim**3, 1])
    x, first = x.T.contiguous(), first.view(dim, dim, -1)
    # The displacement along i under a stress jl: its axes are i, j, l, node.
    kelvin = (x[:, None] * x)[:, :, None] * zeroth + second.view(dim, dim, dim, -1)
    kelvin -= x[:, None, None] * first + x[:, None] * first[:, None]
    kelvin += KOLOSOV * torch.eye(dim, dtype=x.dtype)[..., None, None] * along
    fields = torch.cat([kelvin[:, j, k] + kelvin[:, k, j] for j, k in combinations_with_replacement(range(dim), 2)])
    # Over a plane at the distance d, the last sum is pi / (2 d^(dim + 1)).
    distance = (2 / math.pi * nearness) ** (-1 / (dim + 1)) - SMOOTHING[dim]
    scale = 2 / float(areas.sum()) ** (1 / (dim - 1)) / (1 if dim == 2 else 2)
    return torch.cat([*(2 * torch.exp(-distance / layer) for layer in LAYERS), scale * fields])


def _sources(problem: Problem, x: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """The free surface as points, with their areas and their normals times those. A fine mesh's nodes are merged."""
    mesh, fixed = problem.mesh, np.vstack([problem.loading.fixed, np.ones(problem.mesh.dim, bool)])
    free = mesh.surface[~fixed[mesh.facet_nodes(mesh.surface)].all(1).any(1)]
    if not len(free):
        return torch.empty(0), torch.empty(0), torch.empty(0)
    areas, normals = surface_integrals(mesh, free, np.full(len(x), mesh.extent ** (1.0 - mesh.dim)))
    nodes = np.flatnonzero(areas)
    boxes = np.floor(x[nodes] / (0.7 * SMOOTHING[mesh.dim])) @ 1024.0 ** np.arange(mesh.dim)
    source, sizes = np.unique(boxes, return_inverse=True)[1], np.abs(areas[nodes])
    columns = [sizes, *(sizes * x[nodes].T), *normals[nodes].T]
    totals = torch.from_numpy(np.column_stack([np.bincount(source, column) for column in columns]))
    return totals[:, 1 : 1 + mesh.dim] / totals[:, :1], totals[:, 0], totals[:, 1 + mesh.dim :]
