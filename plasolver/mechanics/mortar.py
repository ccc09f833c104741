"""The dual mortar method (Wohlmuth, 2000): the jump in displacement is orthogonal to every multiplier psi_j.

The multipliers are biorthogonal to the secondary surface's shape functions, so each equation gives one of its nodes.
They add up to one, so a uniform traction passes exactly. On a facet that is partly covered they are biorthogonal over
that part (Cichosz and Bischoff, 2011). Those of quadratic faces first change to a basis whose integrals are all
positive (Popp, Wohlmuth, Gee and Wall, 2012).
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse import csr_array, diags_array, eye_array

from plasolver.mechanics.elements import Element
from plasolver.mechanics.overlaps import Overlaps
from plasolver.mechanics.projection import Tiling, linear_form

# Each corner takes this much of a mid-side node's shape function. A line needs none, and then passes linear tractions.
CORNER_SHARES = {"tri6": 0.2, "quad8": 0.2}
# A sliver whose mass matrix is worse conditioned than this keeps its shape functions as multipliers.
MAX_CONDITION = 1e5
# A node can carry a multiplier if at least this fraction of its shape function is covered.
MIN_COVER = 0.05


class Mortar:
    """The mortar matrices of a tie. Each has a row and a column for each node of the mesh.

    Row j of `jumps` is the integral of psi_j (u_secondary - u_main), and `areas[j]` is that of psi_j.
    """

    def __init__(self, secondary: Tiling, main: Tiling, pieces: Overlaps, breadth: np.ndarray | None) -> None:
        nodes, count = secondary.nodes, len(secondary.mesh.points)
        mass = np.zeros((len(nodes), *pieces.with_secondary.shape[1:]))
        np.add.at(mass, pieces.secondary, pieces.with_secondary)
        duals, bases, whole = np.zeros_like(mass), np.zeros_like(mass), np.zeros(count)
        for element, own in secondary.types(np.arange(len(nodes))):
            block, basis = (own, slice(element.size), slice(element.size)), _positive_basis(element)
            duals[block], bases[block] = _dual_basis(basis, mass[block]), basis
            own_nodes = nodes[own, : element.size]
            integrals = _integrals(element, secondary.mesh.points, own_nodes, breadth) @ basis.T
            np.add.at(whole, own_nodes, np.maximum(integrals, integrals.mean(1, keepdims=True) / 4))  # zero on an axis
        with_main = duals[pieces.secondary] @ pieces.with_main
        self.jumps = _assembled(duals @ mass, nodes, nodes, count) - _assembled(
            with_main, nodes[pieces.secondary], main.nodes[pieces.main], count
        )
        self.areas = np.bincount(nodes.ravel(), (bases @ mass).sum(2).ravel(), count)
        self.is_covered = self.areas > MIN_COVER * whole
        self._neighbours = _assembled(1.0 * (mass != 0), nodes, nodes, count)
        summed = _assembled(bases.mT, nodes, nodes, count)
        self._to_nodes = diags_array(_inverse(summed.sum(1))) @ summed

    def equations(self, carries: Bool[np.ndarray, " node"]) -> csr_array:
        """Row j is u_j - sum of w_jk u_k, for each node j that `carries` a multiplier.

        The multipliers of the other nodes are shared among their neighbours, so that the sum is still one.
        """
        shares = self.carrying_neighbours(carries) @ diags_array(self.areas * carries)
        shares = diags_array(~carries * _inverse(shares.sum(1))) @ shares
        merged = (eye_array(len(carries)) + shares.T) @ self.jumps
        return csr_array(
            diags_array(1.0 * carries) @ self._to_nodes @ diags_array(carries * _inverse(self.areas)) @ merged
        )

    def carrying_neighbours(self, carries: Bool[np.ndarray, " node"]) -> csr_array:
        """For each node without a multiplier, the nodes of its facets that have one, or else of the next facets."""
        kept = diags_array(1.0 * carries)
        first = diags_array(1.0 * ~carries) @ self._neighbours
        second = diags_array(1.0 * (first @ (1.0 * carries) == 0)) @ first @ self._neighbours
        return csr_array((first + second) @ kept)


def _positive_basis(element: Element) -> Float[np.ndarray, "facet_node facet_node"]:
    """Row a gives the new function a in terms of the shape functions."""
    linear, basis, share = linear_form(element), np.eye(element.size), CORNER_SHARES.get(element.name, 0)
    basis[linear.size :] *= 1 - 2 * share
    basis[: linear.size, linear.size :] = 2 * share * linear.values(element.nodes).T[:, linear.size :]
    return basis


def _dual_basis(basis: np.ndarray, mass: Float[np.ndarray, "facet facet_node facet_node"]) -> np.ndarray:
    """psi = D B^-T M^-1 N, where the new basis is B N and the diagonal D holds its integrals."""
    eigenvalues, duals = np.linalg.eigvalsh(mass), np.tile(basis, (len(mass), 1, 1))
    is_sound = eigenvalues[:, 0] * MAX_CONDITION > eigenvalues[:, -1]
    duals[is_sound] = (basis @ mass[is_sound]).sum(2, keepdims=True) * np.linalg.inv(mass[is_sound] @ basis.T)
    return duals


def _integrals(element: Element, points: np.ndarray, nodes: np.ndarray, breadth: np.ndarray | None) -> np.ndarray:
    """The integrals of the shape functions over whole facets."""
    (at, weights), values = element.rule, element.values(element.rule[0])
    tangents = element.gradients(at)[:, None] @ points[nodes]
    weights = weights * np.linalg.norm(tangents[0] if element.dim == 1 else np.cross(*tangents), axis=-1)
    return (weights if breadth is None else weights * (breadth[nodes] @ values.T)) @ values


def _assembled(blocks: np.ndarray, rows: np.ndarray, columns: np.ndarray, count: int) -> csr_array:
    rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count))


def _inverse(values: np.ndarray) -> np.ndarray:
    return 1 / np.where(values == 0, np.inf, values)
