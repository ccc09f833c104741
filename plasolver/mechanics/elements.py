"""Reference elements. Nodes are in the order of VTK and Abaqus; faces are in Abaqus's order and face outwards."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from jaxtyping import Float, Int

Rule = tuple[Float[np.ndarray, "point dim"], Float[np.ndarray, " point"]]


@dataclass(frozen=True, eq=False)
class Element:
    """A Lagrange element, defined by its nodes and the monomials that its shape functions span."""

    name: str
    vtk_type: int
    nodes: Float[np.ndarray, "cell_node dim"]
    exponents: Float[np.ndarray, "cell_node dim"]
    rule: Rule
    faces: tuple[tuple[int, ...], ...] = ()
    reduced_rule: Rule | None = None

    @property
    def dim(self) -> int:
        return self.nodes.shape[1]

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def mirrored(self) -> list[int]:
        """The node order that turns a cell inside out: the reflection that swaps the first two axes."""
        image = self.nodes[:, [1, 0, *range(2, self.dim)]]
        return [int(np.abs(self.nodes - node).sum(1).argmin()) for node in image]

    @cached_property
    def face_table(self) -> Int[np.ndarray, "face face_node"]:
        """`faces` as an array. The triangles of a wedge end in -1."""
        width = max(map(len, self.faces))
        return np.array([face + (-1,) * (width - len(face)) for face in self.faces])

    @cached_property
    def _coefficients(self) -> Float[np.ndarray, "cell_node cell_node"]:
        return np.linalg.inv(_monomials(self.nodes, self.exponents))

    def values(self, at: Float[np.ndarray, "point dim"]) -> Float[np.ndarray, "point cell_node"]:
        return _monomials(at, self.exponents) @ self._coefficients

    def gradients(self, at: Float[np.ndarray, "point dim"]) -> Float[np.ndarray, "dim point cell_node"]:
        lowered = [np.maximum(self.exponents - axis, 0) for axis in np.eye(self.dim)]
        slopes = [power * _monomials(at, rest) for power, rest in zip(self.exponents.T, lowered, strict=True)]
        return np.stack(slopes) @ self._coefficients


def _monomials(at: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    table = np.ones((len(exponents), len(at)))
    for row, powers in zip(table, exponents.astype(int).tolist(), strict=True):
        for axis, power in enumerate(powers):
            for _ in range(power):  # many times faster than `**`
                row *= at[:, axis]
    return table.T


def gauss_rule(order: int, dim: int) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(order)
    return np.array(list(product(points, repeat=dim))), np.prod(list(product(weights, repeat=dim)), axis=1)


def _simplex_rule(degree: int, dim: int) -> Rule:
    """The centroid for degree 1; for degree 2, one point towards each vertex."""
    volume = 1 / 2 if dim == 2 else 1 / 6
    if degree == 1:
        return np.full((1, dim), 1 / (dim + 1)), np.array([volume])
    low = (1 - 1 / np.sqrt(dim + 2)) / (dim + 1)
    points = low + (1 - (dim + 1) * low) * np.vstack([np.zeros(dim), np.eye(dim)])
    return points, np.full(dim + 1, volume / (dim + 1))


def _powers(dim: int, degree: int, simplex: bool) -> np.ndarray:
    """Complete polynomials on a simplex; on a box, the serendipity space, which squares at most one axis."""
    every = product(range(degree + 1), repeat=dim)
    return np.array([p for p in every if (sum(p) <= degree if simplex else p.count(2) <= 1)], dtype=float)


def _linear(name: str, vtk_type: int, nodes: list[tuple[int, ...]], faces: tuple[tuple[int, ...], ...]) -> Element:
    dim = len(nodes[0])
    simplex = dim > 1 and len(nodes) == dim + 1
    rule = _simplex_rule(1, dim) if simplex else gauss_rule(2, dim)
    return Element(name, vtk_type, np.array(nodes, dtype=float), _powers(dim, 1, simplex), rule, faces)


def _quadratic(name: str, vtk_type: int, base: Element, edges: tuple[tuple[int, ...], ...]) -> Element:
    """`base` with a node in the middle of each of `edges`."""
    simplex = base.dim > 1 and base.size == base.dim + 1
    middle = {frozenset(edge): base.size + index for index, edge in enumerate(edges)}

    def with_middles(face: tuple[int, ...]) -> tuple[int, ...]:
        sides = [face] if len(face) == 2 else zip(face, face[1:] + face[:1], strict=True)
        return face + tuple(middle[frozenset(side)] for side in sides)

    return Element(
        name,
        vtk_type,
        np.vstack([base.nodes, base.nodes[np.array(edges)].mean(1)]),
        _powers(base.dim, 2, simplex),
        _simplex_rule(2, base.dim) if simplex else gauss_rule(3, base.dim),
        tuple(with_middles(face) for face in base.faces),
        None if simplex else gauss_rule(2, base.dim),
    )


def _as_wedge(element: Element, degree: int) -> Element:
    """`element` with the space and the rule of a triangle times a line: 2 or 9 points, as in Abaqus and CalculiX."""
    powers = [(*own, z) for own in _powers(2, degree, True) for z in range(degree + 1) if own.sum() + z <= degree + 1]
    (across, areas), (along, lengths) = _simplex_rule(degree, 2), gauss_rule(degree + 1, 1)
    points = np.array([[*own, *z] for z in along for own in across])
    rule = points, np.outer(lengths, areas).ravel()
    return replace(element, exponents=np.array(powers), rule=rule, reduced_rule=None)


_SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
LINE2 = _linear("line2", 3, [(-1,), (1,)], ())
TRI3 = _linear("tri3", 5, [(0, 0), (1, 0), (0, 1)], ((0, 1), (1, 2), (2, 0)))
QUAD4 = _linear("quad4", 9, [*_SQUARE], ((0, 1), (1, 2), (2, 3), (3, 0)))
TET4 = _linear("tet4", 10, [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)))
HEX8 = _linear(
    "hex8",
    12,
    [(x, y, z) for z in (-1, 1) for x, y in _SQUARE],
    ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
)
LINE3 = _quadratic("line3", 21, LINE2, ((0, 1),))
TRI6 = _quadratic("tri6", 22, TRI3, TRI3.faces)
QUAD8 = _quadratic("quad8", 23, QUAD4, QUAD4.faces)
TET10 = _quadratic("tet10", 24, TET4, (*TRI3.faces, (0, 3), (1, 3), (2, 3)))
HEX20 = _quadratic(
    "hex20", 25, HEX8, (*QUAD4.faces, *((a + 4, b + 4) for a, b in QUAD4.faces), *((a, a + 4) for a in range(4)))
)
_PRISM = _linear(
    "wedge6",
    13,
    [(x, y, z) for z in (-1, 1) for x, y in TRI3.nodes],
    ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
)
WEDGE6 = _as_wedge(_PRISM, 1)
WEDGE15 = _as_wedge(_quadratic("wedge15", 26, WEDGE6, (*TRI3.faces, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5))), 2)

# The dimension and the number of nodes identify an element, so a mesh stores no cell types.
ELEMENTS = {
    (e.dim, e.size): e for e in (LINE2, LINE3, TRI3, TRI6, QUAD4, QUAD8, TET4, TET10, HEX8, HEX20, WEDGE6, WEDGE15)
}
