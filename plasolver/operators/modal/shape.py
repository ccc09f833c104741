"""Fields that describe a shape: how its free surface disturbs a uniform stress in an infinite elastic solid.

They come from the method of fundamental solutions. Point forces stand a little outside the free surface, and their
strengths are fitted so that they cancel the traction there. Their displacement (Kelvin's solution) is smooth up to the
surface, and nearly the same on any mesh.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.mechanics.problem import Problem
from plasolver.mechanics.surface import surface_integrals

# Lengths are fractions of the mesh's extent. By dimension: the least spacing of the forces, and how far out they stand.
SPACING, OFFSET = {2: 0.012, 3: 0.06}, {2: 0.025, 3: 0.06}
# A force that lands in the solid, across a narrow slot, is smoothed over this length.
SMOOTHING = 0.002
MAX_FORCES = 400
RIDGE = 1e-2
# A solid that yields acts as if its Poisson's ratio were larger, so the change with that ratio is a field too.
POISSON_RATIOS = (0.38, 0.2)
# The depths over which a layer at the free surface fades.
LAYERS = (0.03, 0.1, 0.3)
PAIRS_AT_ONCE = 2**16


def response_count(dim: int) -> int:
    """The components of the displacement, times the unit stresses."""
    return dim * dim * (dim + 1) // 2


def shape_count(dim: int) -> int:
    return len(LAYERS) + 2 * response_count(dim)


def shape_fields(problem: Problem) -> Float[Tensor, "field node"]:
    """The responses to the unit stresses, then the layers, then the responses' change with Poisson's ratio."""
    mesh = problem.mesh
    dim, centre = mesh.dim, (mesh.points.min(0) + mesh.points.max(0)) / 2
    x = torch.from_numpy((mesh.points - centre) / mesh.extent)
    surface, areas, normals = _free_surface(problem, x.numpy())
    if not len(surface):
        return x.new_zeros(shape_count(dim), len(x))
    sources = surface + OFFSET[dim] * normals
    forces = torch.cat([_forces(surface, sources, normals, areas, nu) for nu in POISSON_RATIOS], 2)
    responses, nearness = _sums(x, sources, forces, areas)
    size = float(areas.sum()) ** (1 / (dim - 1))
    first, second = (24 / size * part.flatten(0, 1) for part in responses.chunk(2, 1))
    # Over a plane at the distance d, the nearness is pi / (2 d^(dim + 1)).
    depth = (2 / math.pi * nearness) ** (-1 / (dim + 1)) - OFFSET[dim]
    return torch.cat([first, *(2 * torch.exp(-depth / layer)[None] for layer in LAYERS), 2 * (second - first)])


def _sums(x: Tensor, y: Tensor, forces: Tensor, areas: Tensor) -> tuple[Float[Tensor, "dim stress node"], Tensor]:
    """At `x`, the displacement of the `forces` at `y`, and the sum of `areas` over a power of the distance."""
    dim, stresses = forces.shape[1:]
    kolosov = (3 - 4 * y.new_tensor(POISSON_RATIOS)).repeat_interleave(stresses // len(POISSON_RATIOS))
    # (x - y)_i (x - y)_j is expanded, so that each sum over the forces is a product of two matrices.
    along = (y[..., None] * forces).sum(1, keepdim=True)
    moments = torch.cat([forces, y[..., None] * along, along, (y[..., None, None] * forces[:, None]).flatten(1, 2)], 1)
    moments, scaled, offset = moments.flatten(1).T, (kolosov * forces).flatten(1).T, y.square().sum(1) + SMOOTHING**2
    displacements, nearness = [], []
    for part in x.T.contiguous().split(max(1, PAIRS_AT_ONCE // len(y)), 1):
        square = torch.addmm(part.square().sum(0) + offset[:, None], y, part, alpha=-2)
        isotropic = square.log().mul_(-0.5) if dim == 2 else square.rsqrt()
        radial = square.reciprocal_() if dim == 2 else isotropic / square
        zeroth, second, dotted, first = (moments @ radial).unflatten(0, (-1, stresses)).split([dim, dim, 1, dim**2])
        part = part[:, None]
        own = second + part * ((part * zeroth).sum(0) - dotted) - (first.unflatten(0, (dim, dim)) * part).sum(1)
        displacements.append(own + (scaled @ isotropic).view_as(own))
        nearness.append(areas @ radial.square_())
    return torch.cat(displacements, 2), torch.cat(nearness)


def _forces(
    surface: Tensor, sources: Tensor, normals: Tensor, areas: Tensor, nu: float
) -> Float[Tensor, "source dim stress"]:
    """The forces at `sources` whose traction on the `surface` is closest to that of each unit stress."""
    (count, dim), weights = surface.shape, areas.sqrt()
    r, n = (surface[:, None] - sources).permute(2, 0, 1), normals.T[..., None]
    square, across = r.square().sum(0) + SMOOTHING**2, (r * n).sum(0)
    shear = torch.eye(dim)[..., None, None] * across + r[:, None] * n - n[:, None] * r
    traction = ((1 - 2 * nu) * shear + r[:, None] * r * (dim * across / square)) * square ** (-dim / 2)
    matrix = (traction * torch.outer(weights, weights)).permute(2, 0, 3, 1).reshape(count * dim, -1)
    units = r.new_zeros(count, dim, dim * (dim + 1) // 2)
    for index, (i, j) in enumerate(combinations_with_replacement(range(dim), 2)):
        units[:, i, index], units[:, j, index] = weights * normals[:, j], weights * normals[:, i]
    gram = matrix.T @ matrix
    gram.diagonal().add_(RIDGE)
    strengths = torch.cholesky_solve(matrix.T @ units.flatten(0, 1), torch.linalg.cholesky(gram))
    return strengths.view_as(units) * weights[:, None, None]


def _free_surface(problem: Problem, x: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """As points, with their areas and unit normals. Nodes that are close together are merged."""
    mesh, fixed = problem.mesh, np.vstack([problem.loading.fixed, np.ones(problem.mesh.dim, bool)])
    free = mesh.surface[~fixed[mesh.facet_nodes(mesh.surface)].all(1).any(1)]
    if not len(free):
        return torch.empty(0), torch.empty(0), torch.empty(0)
    areas, normals = surface_integrals(mesh, free, np.full(len(x), mesh.extent ** (1.0 - mesh.dim)))
    nodes = np.flatnonzero(areas)
    sizes = np.abs(areas[nodes])
    spacing = max(SPACING[mesh.dim], (sizes.sum() / MAX_FORCES) ** (1 / (mesh.dim - 1)))
    point = np.unique(np.floor(x[nodes] / spacing) @ 1024.0 ** np.arange(mesh.dim), return_inverse=True)[1]
    columns = [sizes, *(sizes * x[nodes].T), *(normals[nodes].T * np.sign(areas[nodes]))]
    totals = torch.from_numpy(np.column_stack([np.bincount(point, column) for column in columns]))
    area, moment, normal = totals.split([1, mesh.dim, mesh.dim], 1)
    return moment / area, area[:, 0], torch.nn.functional.normalize(normal, dim=1)
