"""Nodal recovery: extrapolate from the integration points to each cell's nodes, and average within each material.

A node has one *side* for each material that touches it, since stress jumps at an interface.
"""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from torch import Tensor

from plasolver.materials.kernels.j2 import has_kernel
from plasolver.mechanics.basis import rule_of
from plasolver.mechanics.body import Step
from plasolver.mechanics.elements import Element, Rule
from plasolver.mechanics.kernels.recovery import add_at_sides, scale_to_limit
from plasolver.mechanics.material import material_regions
from plasolver.mechanics.problem import Problem
from plasolver.tensors import Scalars
from plasolver.threads import run_in_parallel


class Recovered(NamedTuple):
    """A step's values on the sides of the nodes. `limit` is the largest Mises stress that the material allows there."""

    stress: Float[Tensor, "component side"]
    mises: Float[Tensor, " side"]
    peeq: Float[Tensor, " side"]
    limit: Float[Tensor, " side"]


def extrapolation(element: Element, rule: Rule) -> Float[np.ndarray, "cell_node point"]:
    """The least-squares fit of values at the points by the element's own monomials, evaluated at its nodes.

    Monomials that the points cannot determine are left out, the highest first.
    """
    points, root = rule[0], np.sqrt(rule[1])[:, None]
    terms: list[np.ndarray] = []

    def table(at: np.ndarray, exponents: list[np.ndarray]) -> np.ndarray:
        return np.prod(at[:, None] ** np.array(exponents), axis=-1)

    for term in sorted(element.exponents, key=lambda term: (term.max(), term.sum())):
        if np.linalg.matrix_rank(table(points, [*terms, term])) > len(terms):
            terms.append(term)
    return table(element.nodes, terms) @ np.linalg.pinv(root * table(points, terms)) * root.T


class Recovery:
    """`sides` gives the side of each node of each cell, and `node_of` the node of each side, in ascending order."""

    def __init__(self, problem: Problem) -> None:
        mesh, body = problem.mesh, problem.body
        self.problem, self.node_of = problem, np.arange(len(mesh.points))
        self.sides = body.basis.cells.numpy()[: mesh.cells.shape[1]]
        if (regions := material_regions(mesh, problem.materials)).any():
            keys, sides = np.unique(self.sides * (regions.max() + 1) + regions, return_inverse=True)
            self.sides, self.node_of = sides.reshape(self.sides.shape), keys // (regions.max() + 1)
        self._matrices, self._is_j2 = {}, has_kernel(body.material)
        for element, _, _ in mesh.blocks():
            own = extrapolation(element, rule_of(element, problem.element == "reduced"))
            self._matrices[element.size] = matrix = np.zeros((len(self.sides), len(body.basis.weights)))
            matrix[: len(own), : own.shape[1]] = own
        entries = np.flatnonzero(mesh.cells.T >= 0)
        owners = self.sides.ravel()[entries]
        shape = (len(self.node_of), self.sides.size)
        self._average = csr_array((1 / np.bincount(owners)[owners], (owners, entries)), shape=shape)
        shares = (mesh.cells.T >= 0) / np.bincount(owners)[self.sides]
        self._shares = [np.ascontiguousarray(shares * (mesh.sizes == size)) for size in self._matrices]
        a_cell = self._average.indices[self._average.indptr[:-1]] % len(mesh.cells)
        self._properties = body.properties.map(
            lambda own: (
                self.to_sides(own).clamp(min=own.min())[..., None, :] if own.is_floating_point() else own[a_cell]
            )
        )

    def __call__(self, step: Step, stress_mises: Scalars, backstress_mises: Scalars) -> Recovered:
        """Extrapolation can overshoot the yield surface, so a stress beyond it is scaled back.

        The limit is the flow stress at the recovered PEEQ, plus the backstress. For a law whose stress passes that at
        the points, such as one with another yield surface, the excess takes the place of the backstress.
        """
        body, peeq = self.problem.body, step.state["peeq"]
        excess = backstress_mises
        if not self._is_j2:
            excess = excess.maximum(stress_mises - body.properties.flow_stress(peeq))
        sides = torch.from_numpy(self._to_sides([*step.stress.numpy(), peeq.numpy(), excess.numpy()]))
        peeq, excess = sides[-2:].clamp_(min=0)
        return self.limited(sides[:-2], peeq, self._properties.flow_stress(peeq[None])[0] + excess)

    def limited(self, stress: Tensor, peeq: Tensor, limit: Tensor) -> Recovered:
        """The deviator is scaled. In plane stress the whole tensor is, so that zz stays zero."""
        stress, keeps_pressure = stress.contiguous(), self.problem.analysis != "plane_stress"
        equivalent = scale_to_limit(stress.numpy(), limit.contiguous().numpy(), keeps_pressure)
        return Recovered(stress, torch.from_numpy(equivalent), peeq, limit)

    def in_cells(
        self, values: Float[Tensor, "*rest point cell"], cells: np.ndarray | slice = slice(None)
    ) -> Float[np.ndarray, "*rest cell_node cell"]:
        """What each of `cells` gives at its own nodes, before averaging."""
        at_points, sizes = values.numpy()[..., cells], self.problem.mesh.sizes[cells]
        first, *others = self._matrices
        result = self._matrices[first] @ at_points
        for size in others:
            result[..., sizes == size] = self._matrices[size] @ at_points[..., sizes == size]
        return result

    def to_sides(self, values: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest side"]:
        sides = self._to_sides(list(values.numpy().reshape(-1, *values.shape[-2:])))
        return torch.from_numpy(sides.reshape(*values.shape[:-2], -1))

    def cells_of(self, side: int) -> Int[np.ndarray, " some"]:
        start, end = self._average.indptr[side : side + 2]
        return self._average.indices[start:end] % self.sides.shape[1]

    def cells_at(self, node: int) -> Int[np.ndarray, " some"]:
        return np.concatenate([self.cells_of(side) for side in range(*np.searchsorted(self.node_of, [node, node + 1]))])

    def largest_sides(self, values: Float[Tensor, " side"]) -> Int[np.ndarray, " node"] | slice:
        """For each node, the side on which `values` is largest."""
        if len(self.node_of) == len(self.problem.mesh.points):
            return slice(None)
        own, starts = values.numpy(), np.flatnonzero(np.diff(self.node_of, prepend=-1))
        is_largest = own >= np.maximum.reduceat(own, starts)[self.node_of]
        return np.maximum.reduceat(is_largest * np.arange(len(own)), starts)

    def _to_sides(self, fields: list[Float[np.ndarray, "point cell"]]) -> Float[np.ndarray, "field side"]:
        """Threads take whole fields."""
        result = np.zeros((len(fields), len(self.node_of)))
        pairs = [(np.ascontiguousarray(field, float), out) for field, out in zip(fields, result, strict=True)]
        for matrix, shares in zip(self._matrices.values(), self._shares, strict=True):
            run_in_parallel(add_at_sides, [(matrix, self.sides, shares, *pair) for pair in pairs], fields[0].size)
        return result
