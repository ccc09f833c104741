"""The strain, the internal force and the product with a transposed tangent stiffness, each in one compiled pass."""

import numpy as np
import torch

from plasolver.compiling import compiled
from plasolver.materials.law import Tangent
from plasolver.mechanics.body import Body
from plasolver.mechanics.kernels.basis import (
    BLOCK,
    add_force,
    add_hoop_force,
    add_hoop_strain,
    component_of,
    project_dilatation,
    strain_of,
)
from plasolver.mechanics.kernels.body import geometry_arrays, optional_arrays
from plasolver.solvers.linear.stiffness import Vector
from plasolver.tensors import Tensors


class CompiledBasis:
    """Displacements and forces are flat vectors."""

    def __init__(self, body: Body) -> None:
        self._geometry = geometry_arrays(body)[:4] + optional_arrays(body.basis)
        self._nodal, self._shape = (body.basis.nodes, body.basis.dim), (2 * body.basis.dim, *body.basis.weights.shape)

    def strain(self, displacement: Vector) -> Tensors:
        strain = np.empty(self._shape)
        _strain(self._geometry, displacement.reshape(self._nodal), strain)
        return torch.from_numpy(strain)

    def internal_force(self, stress: Tensors) -> Vector:
        force = np.zeros(self._nodal)
        _internal_force(self._geometry, stress.contiguous().numpy(), force)
        return force.ravel()

    def transposed_product(self, tangent: Tangent, displacement: Vector) -> Vector:
        """The integral of B^T `tangent`^T B `displacement`."""
        force = np.zeros(self._nodal)
        _transposed_product(self._geometry, tangent.contiguous().numpy(), displacement.reshape(self._nodal), force)
        return force.ravel()

    def shape_gradient_derivative(self, pairs: list[tuple[Vector, Tensors]]) -> torch.Tensor:
        """The derivative by `Basis.gradients` of the sum of strain(displacement) : tensor, with no B-bar or hoop."""
        cells, out = self._geometry[0], np.zeros_like(self._geometry[1])
        for displacement, tensor in pairs:
            _add_outer_products(cells, displacement.reshape(self._nodal), tensor.contiguous().numpy(), out)
        return torch.from_numpy(out)


@compiled
def _add_outer_products(cells: np.ndarray, displacement: np.ndarray, tensor: np.ndarray, out: np.ndarray) -> None:
    cell_nodes, dim, points, count = out.shape
    for a in range(cell_nodes):
        for i in range(dim):
            own = displacement[:, i][cells[a]]
            for j in range(dim):
                k, factor = component_of(i, j)
                for q in range(points):
                    for c in range(count):
                        out[a, j, q, c] += factor * own[c] * tensor[k, q, c]


@compiled
def _block_strain(geometry: tuple, displacement: np.ndarray, first: int) -> np.ndarray:
    cells, gradients, weights, bbar, hoop, modes = geometry
    strain = strain_of(cells, gradients, displacement, first, min(first + BLOCK, len(bbar)))
    add_hoop_strain(cells, hoop, displacement, first, strain)
    project_dilatation(strain, weights, bbar, modes, first)
    return strain


@compiled
def _add_block_force(geometry: tuple, stress: np.ndarray, first: int, force: np.ndarray) -> None:
    cells, gradients, weights, bbar, hoop, modes = geometry
    project_dilatation(stress, weights, bbar, modes, first)
    add_force(cells, gradients, weights, stress, first, force)
    add_hoop_force(cells, hoop, weights, stress, first, force)


@compiled
def _strain(geometry: tuple, displacement: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, out.shape[2], BLOCK):
        strain = _block_strain(geometry, displacement, first)
        for k in range(len(out)):
            for q in range(out.shape[1]):
                target = out[k, q, first:]
                for c in range(strain.shape[2]):
                    target[c] = strain[k, q, c]


@compiled
def _internal_force(geometry: tuple, stress: np.ndarray, force: np.ndarray) -> None:
    for first in range(0, stress.shape[2], BLOCK):
        _add_block_force(geometry, stress[:, :, first : first + BLOCK].copy(), first, force)


@compiled
def _transposed_product(geometry: tuple, tangent: np.ndarray, displacement: np.ndarray, force: np.ndarray) -> None:
    for first in range(0, tangent.shape[3], BLOCK):
        strain = _block_strain(geometry, displacement, first)
        stress, (components, points, count) = np.zeros_like(strain), strain.shape
        for q in range(points):
            for j in range(components):
                for i in range(components):
                    entry, source, target = tangent[i, j, q, first:], strain[i, q], stress[j, q]
                    for c in range(count):
                        target[c] += entry[c] * source[c]
        _add_block_force(geometry, stress, first, force)
