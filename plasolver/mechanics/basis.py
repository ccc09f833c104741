"""Shape-function gradients at the integration points: computed once per problem, used for strain and force."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from plasolver.errors import InputError
from plasolver.mechanics.elements import Element, Rule
from plasolver.mechanics.mesh import Mesh
from plasolver.scatter import scatter_add
from plasolver.tensors import (
    Nodal,
    Scalars,
    TensorGroup,
    Tensors,
    add_spherical,
    as_matrix,
    join_last,
    symmetric_part,
    trace,
)

MAX_PRODUCT_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Basis(TensorGroup):
    """Cells of every type share one array, in which padding nodes have no gradient and padding points no weight.

    `node_weights` splits each cell equally among its nodes. `bbar` marks the B-bar cells, if there are any. They keep
    the mean of their dilatation, and its parts along `dilatation_modes`, which are orthonormal in the weights. `hoop`
    is N / r, in an axisymmetric analysis. Incompatible modes count as nodes, after those of the mesh.
    """

    cells: Int[Tensor, "cell_node cell"]
    gradients: Float[Tensor, "cell_node dim point cell"]
    weights: Scalars
    node_weights: Float[Tensor, "cell_node cell"]
    nodes: int
    bbar: Bool[Tensor, " cell"] | None
    hoop: Float[Tensor, "cell_node point cell"] | None = None
    dilatation_modes: Float[Tensor, "dim point cell"] | None = None

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        *,
        reduced: bool = False,
        bbar: bool = False,
        thickness: float | Tensor = 1.0,
        positions: Nodal | None = None,
    ) -> "Basis":
        """`positions` stand for the mesh's points, where a gradient is wanted."""
        positions = torch.from_numpy(mesh.points) if positions is None else positions
        cell_nodes, points = mesh.cells.shape[1], _max_points(mesh, reduced)
        gradients = torch.zeros(cell_nodes, mesh.dim, points, len(mesh.cells), dtype=torch.float64)
        weights = torch.zeros(points, len(mesh.cells), dtype=torch.float64)
        for element, index, nodes in mesh.blocks():
            at, rule_weights = rule_of(element, reduced)
            reference = torch.from_numpy(element.gradients(at))
            jacobian = torch.einsum("jqa,cai->ijqc", reference, positions[nodes]).contiguous()
            cofactors = _cofactors(jacobian)
            determinant = (jacobian[0] * cofactors[0]).sum(0)
            if (inverted := (determinant <= 0).any(0).numpy()).any():
                raise InputError(f"{mesh.name_cells(index[inverted])}: tangled or flat. Mesh again.")
            physical = torch.einsum("jqa,ijqc->aiqc", reference, cofactors / determinant)
            gradients[: element.size, :, : len(at), index] = physical
            weights[: len(at), index] = thickness * determinant * torch.from_numpy(rule_weights)[:, None]
        cells = torch.from_numpy(mesh.cells.T.copy())
        node_weights = (cells >= 0) / torch.from_numpy(mesh.sizes).double()
        averaged = torch.ones(len(mesh.cells), dtype=torch.bool) if bbar else None
        return cls(
            torch.where(cells >= 0, cells, cells[0]), gradients, weights, node_weights, len(mesh.points), averaged
        )

    def revolved(self, mesh: Mesh, reduced: bool, positions: Nodal) -> "Basis":
        """The basis of the solid that the mesh sweeps out in one turn about the y axis."""
        shapes = torch.from_numpy(shape_values(mesh, reduced))
        radius = (shapes * positions[:, 0][self.cells][:, None]).sum(0)
        return replace(self, weights=2 * math.pi * radius * self.weights, hoop=(shapes / radius).contiguous())

    @classmethod
    def join(cls, parts: Sequence["Basis"]) -> "Basis":
        """The disjoint union of several meshes."""
        *offsets, nodes = accumulate((part.nodes for part in parts), initial=0)
        return cls(
            join_last([part.cells + offset for part, offset in zip(parts, offsets, strict=True)]),
            join_last([part.gradients for part in parts]),
            join_last([part.weights for part in parts]),
            join_last([part.node_weights for part in parts]),
            nodes,
            None if all(part.bbar is None for part in parts) else torch.cat([part.marked(part.bbar) for part in parts]),
        )

    @property
    def dim(self) -> int:
        return self.gradients.shape[1]

    def marked(self, marks: Bool[Tensor, " cell"] | None) -> Bool[Tensor, " cell"]:
        """`marks`, or a mask of no cells if it is None."""
        return torch.zeros_like(self.cells[0], dtype=torch.bool) if marks is None else marks

    def gradient(self, field: Nodal) -> Float[Tensor, "dim dim point cell"]:
        """Gather `field` to the cells' nodes, and weight it by the shape-function gradients."""
        gathered = field.T.gather(1, self.cells.flatten().expand(self.dim, -1)).unflatten(1, self.cells.shape)
        return _sum_of_products(gathered.transpose(0, 1)[:, :, None, None], self.gradients[:, None])

    def strain(self, displacement: Nodal) -> Tensors:
        strain = symmetric_part(self.gradient(displacement))
        if self.hoop is not None:
            hoop = _sum_of_products(displacement[:, 0][self.cells][:, None], self.hoop)
            strain = torch.cat([strain[:2], hoop[None], strain[3:]])
        return self._average_dilatation(strain)

    def internal_force(self, stress: Tensors) -> Nodal:
        """The weak divergence of `stress`: the integral of B^T sigma, scatter-added to the nodes."""
        weighted = self._average_dilatation(stress) * self.weights
        rows = as_matrix(weighted).transpose(0, 1)
        forces = _sum_of_products(rows[:, :, None], self.gradients.transpose(0, 1)[:, None]).sum(2)
        if self.hoop is not None:
            forces = torch.stack([forces[0] + (self.hoop * weighted[2]).sum(1), forces[1]])
        return scatter_add(forces.flatten(1), self.cells.flatten(), self.nodes).T.contiguous()

    def cell_integral(self, field: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest cell"]:
        return (field * self.weights).sum(-2)

    def cell_mean(self, field: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest cell"]:
        return self.cell_integral(field) / self.weights.sum(0)

    def project_to_nodes(self, field: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest node"]:
        """Each cell's integral of `field`, split equally among its nodes. Divide by that of one for a nodal mean."""
        per_node = self.cell_integral(field).unsqueeze(-2) * self.node_weights
        return scatter_add(per_node.flatten(-2), self.cells.flatten(), self.nodes)

    def projected(self, dilatation: Scalars) -> Scalars:
        """What is left of `dilatation` in the B-bar cells. Other cells keep all of it."""
        if self.bbar is None:
            return dilatation
        kept, modes = self.cell_mean(dilatation), self.dilatation_modes
        if modes is not None:
            kept = kept + (modes * self.cell_integral(modes * dilatation)[:, None]).sum(0)
        return torch.where(self.bbar, kept, dilatation)

    def _average_dilatation(self, tensor: Tensors) -> Tensors:
        """B-bar: give every point the projected trace. The map is its own adjoint, so it serves stress too."""
        if self.bbar is None:
            return tensor
        dilatation = trace(tensor)
        return add_spherical(tensor, self.projected(dilatation) - dilatation, 1 / 3)


def shape_values(mesh: Mesh, reduced: bool) -> Float[np.ndarray, "cell_node point cell"]:
    """The shape functions at the points of `Basis.of(mesh)`. A padding point repeats the cell's last."""
    points = _max_points(mesh, reduced)
    table = np.zeros((mesh.cells.shape[1], points, mesh.cells.shape[1] + 1))
    for element, _, _ in mesh.blocks():
        values = element.values(rule_of(element, reduced)[0]).T
        table[: element.size, :, element.size] = np.pad(values, ((0, 0), (0, points - values.shape[1])), "edge")
    return table[:, :, mesh.sizes]


def at_points(
    mesh: Mesh, shapes: Float[np.ndarray, "cell_node point cell"], field: Float[np.ndarray, " node"]
) -> Float[np.ndarray, "point cell"]:
    """A node field, interpolated by `shape_values`."""
    return np.einsum("aqc,ca->qc", shapes, np.where(mesh.cells >= 0, field[mesh.cells], 0))


def _sum_of_products(first: Tensor, second: Tensor) -> Tensor:
    """The sum over the first axis of `first * second`. A matrix product would be rounded where TF32 is on."""
    if not first.is_cpu and len(first) > 2 and first[0].numel() < MAX_PRODUCT_AT_ONCE:
        return (first * second).sum(0)  # fewer launches, for more memory
    (left, right), *others = zip(first, second, strict=True)  # the gradient of a slice would be padded with zeros
    total = left * right
    for left, right in others:
        total.addcmul_(left, right)
    return total


def rule_of(element: Element, reduced: bool) -> Rule:
    return element.reduced_rule if reduced and element.reduced_rule else element.rule


def _max_points(mesh: Mesh, reduced: bool) -> int:
    return max(len(rule_of(element, reduced)[1]) for element, _, _ in mesh.blocks())


def _cofactors(matrix: Float[Tensor, "dim dim *rest"]) -> Float[Tensor, "dim dim *rest"]:
    if len(matrix) == 2:
        return torch.stack([matrix[1, 1], -matrix[1, 0], -matrix[0, 1], matrix[0, 0]]).unflatten(0, (2, 2))
    return torch.linalg.cross(matrix.roll(-1, 0), matrix.roll(-2, 0), dim=1)
