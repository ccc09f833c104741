"""Supports and constraints, each as some linear equations between the unknowns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.mechanics.conditions import Displacement, Value
from plasolver.mechanics.constraints import Constraint, Coupling, Equation, Periodic, Tie
from plasolver.mechanics.selection import Where, describe_node, select_facets, select_nodes
from plasolver.mechanics.surface import nodal_normals, surface_integrals
from plasolver.mechanics.ties import tie_equations
from plasolver.mechanics.unknowns import Unknowns, box_centre, rigid_body_map
from plasolver.mechanics.values import Values, unit_vectors, with_length

# Nodes of a periodic cell match if they are this near, as a fraction of the mesh's extent.
MATCH_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Block:
    """Equation e is: the sum of `coefficients[e]` times the unknowns `unknowns[e]` is `values[e]` times `column`.

    `effects` is the force and moment that a unit of each equation's multiplier exerts, where that is reported.
    """

    unknowns: Int[np.ndarray, "equation term"]
    coefficients: Float[np.ndarray, "#equation #term"] | float
    column: str = ""
    values: Float[np.ndarray, " equation"] | float = 0.0
    effects: Float[np.ndarray, "equation motion"] | None = None


def stated_components(support: Displacement, allowed: Sequence[str]) -> dict[str, Value]:
    """The values that a support prescribes, by component. Each makes one `Block`, in this order."""
    names = ("ux", "uy", "uz", "rx", "ry", "rz", "normal")
    stated = {name: value for name in names if (value := getattr(support, name)) is not None}
    if not stated or not stated.keys() <= {*allowed, "normal"}:
        raise InputError(f"a support prescribes one or more of {', '.join(allowed)} or normal.")
    return stated


class Equations:
    """Makes the equations of each support and constraint. `breadth` is that of `Problem`."""

    def __init__(self, unknowns: Unknowns, values: Values, breadth: Float[np.ndarray, " node"] | None) -> None:
        self.unknowns, self.values, self.breadth, self.mesh = unknowns, values, breadth, unknowns.mesh
        self.held = np.zeros(self.mesh.points.shape, dtype=bool)  # by the supports and ties so far

    def of_support(self, support: Displacement) -> list[Block]:
        stated = stated_components(support, self.unknowns.components)
        if support.direction is not None and support.normal is None:
            raise InputError("`direction` is that of `normal`, which is missing. Add `normal: 0` for a roller.")
        if self.unknowns.point(support.where) or stated.keys() & {"rx", "ry", "rz"}:
            return [self._point_support(support, name, value) for name, value in stated.items()]
        return [self._node_support(support, name, value) for name, value in stated.items()]

    def of_constraint(self, constraint: Constraint) -> list[Block]:
        if isinstance(constraint, Periodic):
            return list(self._periodic(constraint))
        if isinstance(constraint, Tie):
            return list(self._tie(constraint))
        if isinstance(constraint, Equation):
            return [self._equation(constraint)]
        return self._rigid(constraint) if constraint.rigid else self._distributing(constraint)

    def _point_support(self, support: Displacement, name: str, value: Value) -> Block:
        dim, own = self.mesh.dim, self.unknowns.of_point(self.unknowns.required_point(support.where))
        effect = np.zeros(len(own))
        if name != "normal":
            effect[self.unknowns.component(name)] = 1
        elif support.direction is None:
            raise InputError("a reference point has no surface, so `normal` needs a `direction`.")
        else:
            effect[:dim] = unit_vectors(support.direction, [(dim,)], "direction")
        return Block(own[None], effect / self.unknowns.scales, *self.values.number(value), effect[None])

    def _node_support(self, support: Displacement, name: str, value: Value) -> Block:
        mesh, nodes = self.mesh, select_nodes(self.mesh, support.where)
        points = mesh.points[nodes]
        if name != "normal":
            directions = np.eye(mesh.dim)[[self.unknowns.component(name)] * len(nodes)]
        elif support.direction is None:
            nodes, directions = nodal_normals(mesh, select_facets(mesh, support.where))
        else:
            given: Any = support.direction
            given = np.asarray(given)[nodes] if np.shape(given) == mesh.points.shape else given
            directions = np.broadcast_to(unit_vectors(given, [(mesh.dim,), points.shape], "direction"), points.shape)
        np.logical_or.at(self.held, nodes, np.abs(directions) > 1e-6)
        arms = mesh.points[nodes] - box_centre(points)
        column, density = self.values.nodal(value)
        effects = np.einsum("ed,edm->em", directions, rigid_body_map(arms))
        return Block(self._of_nodes(nodes), directions, column, density[nodes], effects)

    def _periodic(self, constraint: Periodic) -> Iterator[Block]:
        first, second = self._matched(constraint.first, constraint.second)
        dim = self.mesh.dim
        jumps = [0.0] * dim if constraint.jump is None else with_length(constraint.jump, dim, "jump")
        for axis, jump in enumerate(jumps):
            pairs = np.column_stack([second, first]) * dim + axis
            if jump is None:
                yield Block(np.column_stack([pairs, np.full(len(pairs), self.unknowns.add())]), np.array([1.0, -1, -1]))
            else:
                effects = np.eye(self.unknowns.width)[[axis] * len(pairs)]
                yield Block(pairs, np.array([1.0, -1]), *self.values.number(jump), effects)

    def _matched(self, *sides: Where) -> tuple[np.ndarray, np.ndarray]:
        from scipy.spatial import KDTree

        mesh, remedy = self.mesh, "Mesh the two sides alike, as Gmsh's `Periodic` does."
        first, second = (select_nodes(mesh, side) for side in sides)
        if len(first) != len(second):
            raise InputError(f"one side has {len(first)} nodes, and the other has {len(second)}. {remedy}")
        shift = mesh.points[second].mean(0) - mesh.points[first].mean(0)
        distances, nearest = KDTree(mesh.points[second]).query(mesh.points[first] + shift)
        if np.linalg.norm(shift) <= MATCH_TOLERANCE * mesh.extent:
            raise InputError("the two sides are in the same place. Name opposite sides, or use `tie`.")
        if distances.max() > MATCH_TOLERANCE * mesh.extent:
            raise InputError(f"{describe_node(mesh, first[distances.argmax()])} has no match opposite. {remedy}")
        if (shared := np.bincount(nearest)[nearest] > 1).any():
            raise InputError(
                f"{describe_node(mesh, first[shared.argmax()])} is in the same place as another node of its side, so "
                "its match is ambiguous. Give each part its own periodic pair of sides, or merge the nodes."
            )
        return first, second[nearest]

    def _tie(self, constraint: Tie) -> Iterator[Block]:
        rows = tie_equations(self.mesh, constraint, self.breadth, self.held)
        lengths = np.diff(rows.indptr)
        for length in np.unique(lengths):
            entries = rows.indptr[:-1][lengths == length, None] + np.arange(length)
            yield Block(rows.indices[entries].astype(int), rows.data[entries])

    def _equation(self, constraint: Equation) -> Block:
        selected, coefficients = [], []
        for place, term in enumerate(constraint.terms):
            with located(f"term {place + 1}"):
                where, component, coefficient = with_length(term, 3, "it")
                if isinstance(coefficient, str) or not np.isfinite(coefficient):
                    raise InputError(f"the coefficient must be a finite number, not {coefficient!r}.")
                own, factor = self.unknowns.of(where, component)
                selected.append(own)
                coefficients.append(factor * coefficient)
        if not any(coefficients):
            raise InputError("an equation needs a term whose coefficient is not zero.")
        if len(counts := sorted({len(own) for own in selected} - {1})) > 1:
            raise InputError(f"one term selects {counts[0]} nodes and another {counts[1]}. Select one, or as many.")
        unknowns = np.column_stack(np.broadcast_arrays(*selected))
        return Block(unknowns, np.array(coefficients), *self.values.number(constraint.value))

    def _rigid(self, constraint: Coupling) -> list[Block]:
        """u = t + theta x r at each node."""
        nodes, point, motions = self._coupled(constraint)
        axes = self._components(constraint, self.unknowns.components[: self.mesh.dim])
        own = np.broadcast_to(point, (len(nodes), len(point)))
        return [
            Block(np.column_stack([self._of_nodes(nodes)[:, axis], own]), np.insert(-motions[:, axis], 0, 1, axis=1))
            for axis in axes
        ]

    def _distributing(self, constraint: Coupling) -> list[Block]:
        """The point's motion is the rigid motion that fits the surface's best, by least squares."""
        nodes, point, motions = self._coupled(constraint)
        mesh, weighted = self.mesh, motions
        if isinstance(constraint.where, str) or np.isin(nodes, mesh.facet_nodes(mesh.surface_within(nodes))).all():
            weighted = self._integrated(constraint.where, nodes, motions)
        motions, weighted = (own.reshape(-1, len(point)) for own in (motions, weighted))
        fit = np.linalg.pinv(weighted.T @ motions, rcond=1e-12, hermitian=True) @ weighted.T
        kept = self._components(constraint, self.unknowns.components)
        unknowns = np.tile(np.r_[point, self._of_nodes(nodes).ravel()], (len(kept), 1))
        return [Block(unknowns, np.hstack([fit @ motions, -fit])[kept])]

    def _integrated(self, where: Where, nodes: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The nodal forces of the tractions `fields`. Nodes that span no facet have equal weights."""
        try:
            facets = select_facets(self.mesh, where)
        except InputError:
            return fields
        spread = np.zeros((len(self.mesh.points), fields[0].size))
        spread[nodes] = fields.reshape(len(nodes), -1)
        forces = [surface_integrals(self.mesh, facets, own, self.breadth)[0][nodes] for own in spread.T]
        return np.stack(forces, axis=1).reshape(fields.shape)

    def _coupled(self, constraint: Coupling) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes, the point's unknowns, and the nodes' rigid motion for a unit of each of those."""
        nodes, name = select_nodes(self.mesh, constraint.where), self.unknowns.required_point(constraint.point)
        motions = rigid_body_map(self.mesh.points[nodes] - self.unknowns.points[name]) / self.unknowns.scales
        return nodes, self.unknowns.of_point(name), motions

    def _components(self, constraint: Coupling, allowed: Sequence[str]) -> list[int]:
        names = allowed if constraint.components is None else constraint.components
        if isinstance(names, str) or not len(names) or not set(names) <= set(allowed):
            raise InputError(f"components: give a list of one or more of {', '.join(allowed)}, not {names!r}.")
        return sorted({allowed.index(name) for name in names})

    def _of_nodes(self, nodes: np.ndarray) -> Int[np.ndarray, "node dim"]:
        return nodes[:, None] * self.mesh.dim + np.arange(self.mesh.dim)
