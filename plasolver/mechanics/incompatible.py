"""Incompatible modes, which let quad4 and hex8 cells bend (Wilson, 1973; Taylor, Beresford and Wilson, 1976).

A cell gains the displacements 1 - xi^2, one for each of its axes. Each amplitude is a vector, so it counts as one more
node of that cell, and the solver needs nothing new. The factorisation eliminates these nodes first.
"""

from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import pad

from plasolver.mechanics.basis import Basis
from plasolver.mechanics.elements import HEX8, QUAD4
from plasolver.mechanics.mesh import Mesh
from plasolver.tensors import Nodal


def can_have_modes(mesh: Mesh) -> bool:
    return any(element in (QUAD4, HEX8) for element, _, _ in mesh.blocks())


def with_incompatible_modes(basis: Basis, mesh: Mesh, positions: Nodal, bbar: bool) -> Basis:
    """With `bbar`, the dilatation in such a cell is projected onto linear functions, or it would lock in volume."""
    dim, (points, count) = basis.dim, basis.weights.shape
    cells, nodes = basis.cells[:1].repeat(dim, 1), basis.nodes
    gradients, linear = basis.weights.new_zeros(dim, dim, points, count), basis.weights.new_zeros(dim, points, count)
    is_linear = torch.zeros(count, dtype=torch.bool)
    for element, index, own in mesh.blocks():
        is_linear[index] = bool(element.exponents.max() == 1)
        if element not in (QUAD4, HEX8):
            continue
        at = torch.from_numpy(element.rule[0].T.copy())
        weights = basis.weights[: at.shape[1], index]
        at_centre = torch.from_numpy(element.gradients(np.zeros((1, dim)))[:, 0])
        # The Jacobian is that of the centre, and the weights cancel. So a uniform stress does no work on a mode.
        axes = torch.linalg.inv(torch.einsum("ja,cai->cij", at_centre, positions[own]))
        gradients[:, :, : len(weights), index] = torch.einsum("kq,cki->kiqc", -2 * at, axes) * weights.mean(0) / weights
        linear[:, : len(weights), index] = _orthonormal(at, weights)
        cells[:, index] = nodes + torch.arange(dim * len(index)).view(-1, dim).T
        nodes += dim * len(index)
    return replace(
        basis,
        cells=torch.cat([basis.cells, cells]),
        gradients=torch.cat([basis.gradients, gradients]),
        node_weights=pad(basis.node_weights, (0, 0, 0, dim)),
        nodes=nodes,
        bbar=is_linear if bbar else None,
        hoop=None if basis.hoop is None else pad(basis.hoop, (0, 0, 0, 0, 0, dim)),
        dilatation_modes=linear if bbar else None,
    )


def _orthonormal(coordinates: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """Linear functions with zero mean, by Gram and Schmidt in each cell's `weights`. The axes are mode, point, cell."""
    found: list[torch.Tensor] = []
    for values in (torch.ones_like(coordinates[0]), *coordinates):
        function = values[:, None].expand_as(weights)
        for other in found:
            function = function - other * (weights * other * function).sum(0)
        found.append(function / (weights * function.square()).sum(0).sqrt())
    return torch.stack(found[1:])
