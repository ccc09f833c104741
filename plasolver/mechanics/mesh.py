"""A mesh of solid cells, with its named sets and fields."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, listing
from plasolver.mechanics.elements import ELEMENTS, Element
from plasolver.mechanics.parameters import as_numbers, as_tensor, parameters_of


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes and solid cells, with named sets and fields. Indices start at 0.

    The dimension and the number of nodes identify a cell's type: tri3, tri6, quad4, quad8, tet4, tet10, hex8, hex20,
    wedge6 or wedge15.

    Attributes:
        points: The coordinates of the nodes, shape (node, 2) or (node, 3), in units of length.
        cells: The nodes of each cell in the order of Abaqus or VTK, shape (cell, nodes per cell). Where cell types are
            mixed, short rows end in -1.
        node_sets: Node indices by name, each of shape (n,).
        cell_sets: Cell indices by name, each of shape (n,).
        facet_sets: Facets by name, each of shape (n, 2). A facet is a cell's index and the index of one of its faces,
            in Abaqus's order.
        node_fields: Values by name, each of shape (node, ...). A `Material` or a `Scaled` can name a scalar one.
        cell_fields: Values by name, each of shape (cell, ...). A `Material` can name a scalar one.
        cell_labels: The numbers of the cells in their file, shape (cell,). Messages use them.

    Raises:
        InputError: If a shape is wrong, a coordinate is not finite, a node does not exist, or a cell type is unknown.
    """

    points: Float[np.ndarray, "node dim"]
    cells: Int[np.ndarray, "cell cell_node"]
    node_sets: Mapping[str, Int[np.ndarray, " _"]] = field(default_factory=dict)
    cell_sets: Mapping[str, Int[np.ndarray, " _"]] = field(default_factory=dict)
    facet_sets: Mapping[str, Int[np.ndarray, "_ 2"]] = field(default_factory=dict)
    node_fields: Mapping[str, Float[np.ndarray, "node ..."]] = field(default_factory=dict)
    cell_fields: Mapping[str, Float[np.ndarray, "cell ..."]] = field(default_factory=dict)
    cell_labels: np.ndarray | None = None

    def __post_init__(self) -> None:
        is_parameter = bool(parameters_of(self.points))
        points = as_tensor(self.points) if is_parameter and isinstance(self.points, list | tuple) else self.points
        object.__setattr__(self, "points", points if is_parameter else np.ascontiguousarray(points, dtype=np.float64))
        object.__setattr__(self, "cells", np.ascontiguousarray(self.cells, dtype=np.int64))
        if self.points.ndim != 2 or self.dim not in (2, 3) or self.cells.ndim != 2 or not self.cells.size:
            raise InputError("a mesh needs points of shape (nodes, 2 or 3) and cells of shape (cells, nodes per cell).")
        if not np.isfinite(self._coordinates).all():
            raise InputError("some node coordinates are NaN or infinite. Correct them in the mesh.")
        if self.cells.max() >= len(self.points) or self.cells.min() < -1:
            raise InputError(f"cells refer to nodes that do not exist: indices run from 0 to {len(self.points) - 1}.")
        for size in np.unique(self.sizes):
            if (self.dim, size) not in ELEMENTS:
                known = [element.name for element in ELEMENTS.values() if element.dim == self.dim]
                raise InputError(f"no {self.dim}D cell has {size} nodes. Mesh with: {listing(known)}.")

    @property
    def dim(self) -> int:
        """The dimension: 2 or 3."""
        return self.points.shape[1]

    @property
    def _coordinates(self) -> Float[np.ndarray, "node dim"]:
        """`points`, which stay a tensor if they require a gradient."""
        return as_numbers(self.points)

    @cached_property
    def sizes(self) -> Int[np.ndarray, " cell"]:
        """The number of nodes of each cell, shape (cell,)."""
        return (self.cells >= 0).sum(1)

    @cached_property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self._coordinates, axis=0).max())

    @property
    def measure(self) -> float:
        """The area of a 2D mesh, or the volume of a 3D one."""
        determinants = ((self.determinants(e, nodes), e.rule[1]) for e, _, nodes in self.blocks())
        return float(sum((np.abs(values) @ weights).sum() for values, weights in determinants))

    def blocks(self) -> Iterator[tuple[Element, Int[np.ndarray, " some"], Int[np.ndarray, "some cell_node"]]]:
        """Group the cells by type.

        Yields:
            For each type: its reference element, the indices of its cells, shape (n,), and their nodes, shape (n, nodes
            per cell).
        """
        for size in np.unique(self.sizes):
            index = np.flatnonzero(self.sizes == size)
            yield ELEMENTS[self.dim, size], index, self.cells[index, :size]

    def determinants(self, element: Element, nodes: np.ndarray) -> Float[np.ndarray, "some point"]:
        """The Jacobian determinants of some cells of one type.

        Args:
            element: Their reference element, as `blocks` gives it.
            nodes: Their nodes, shape (n, nodes per cell).

        Returns:
            The determinant at each point of the full integration rule, shape (n, point).
        """
        rows = np.stack([axis[nodes] @ element.gradients(element.rule[0]).mT for axis in self._coordinates.T])
        if self.dim == 2:
            return rows[0, 0] * rows[1, 1] - rows[0, 1] * rows[1, 0]
        return (rows[0] * np.cross(rows[1], rows[2], axis=0)).sum(0)

    def oriented(self) -> "Mesh":
        """Reorder the nodes of each cell whose Jacobian is negative.

        Returns:
            A mesh whose cells are all positively oriented. Its facet sets refer to the same faces as before.

        Raises:
            InputError: If a cell is tangled or flat.
        """
        return self._oriented or self

    @cached_property
    def _oriented(self) -> "Mesh | None":
        """None if every cell is oriented already. It is cached, since each variant of a problem needs it."""
        cells, facet_sets = self.cells.copy(), {name: np.array(facets) for name, facets in self.facet_sets.items()}
        tangled = np.zeros(len(cells), dtype=bool)
        for element, index, nodes in self.blocks():
            determinants = self.determinants(element, nodes)
            tiny = 1e-12 * np.ptp(self._coordinates.T[:, nodes.T], axis=1).max(0)[:, None] ** self.dim
            clockwise = (determinants < -tiny).all(1)
            tangled[index] = ~clockwise & ~(determinants > tiny).all(1)
            cells[index[clockwise], : element.size] = nodes[clockwise][:, element.mirrored]
            mirrored_faces = [{element.mirrored[node] for node in face} for face in element.faces]
            renumbered = np.array([mirrored_faces.index(set(face)) for face in element.faces])
            for facets in facet_sets.values():
                affected = np.isin(facets[:, 0], index[clockwise])
                facets[affected, 1] = renumbered[facets[affected, 1]]
        if tangled.any():
            raise InputError(f"{self.name_cells(tangled)}: tangled or flat. Correct the node order, or mesh again.")
        return None if np.array_equal(cells, self.cells) else replace(self, cells=cells, facet_sets=facet_sets)

    def name_cells(self, which: np.ndarray) -> str:
        """Name some cells for a message.

        Args:
            which: Cell indices, or a mask of shape (cell,).

        Returns:
            Text such as "cells 3, 7", with the numbers that the cells have in their file.
        """
        labels = (np.arange(len(self.cells)) if self.cell_labels is None else self.cell_labels)[which]
        return f"cell{'s' * (len(labels) > 1)} {listing(labels)}"

    def facet_nodes(self, facets: Int[np.ndarray, "facet 2"]) -> Int[np.ndarray, "facet cell_node"]:
        """The nodes of some facets.

        Args:
            facets: Pairs of a cell and one of its faces, shape (facet, 2).

        Returns:
            Shape (facet, nodes per facet), ordered so that the normal points out of the cell. Short rows end in -1.
        """
        elements = [ELEMENTS[self.dim, size] for size in np.unique(self.sizes)]
        nodes = np.full((len(facets), max(element.face_table.shape[1] for element in elements)), -1)
        for element in elements:
            rows = np.flatnonzero(self.sizes[facets[:, 0]] == element.size)
            faces = element.face_table[facets[rows, 1]]
            nodes[rows, : faces.shape[1]] = np.where(faces >= 0, self.cells[facets[rows, :1], faces], -1)
        return nodes

    def facets(self) -> Int[np.ndarray, "facet 2"]:
        """Every face of every cell, shape (facet, 2). A face between two cells appears once for each."""
        pairs = [(index, face) for element, index, _ in self.blocks() for face in range(len(element.faces))]
        return np.concatenate([np.column_stack([index, np.full(len(index), face)]) for index, face in pairs])

    @cached_property
    def surface(self) -> Int[np.ndarray, "facet 2"]:
        """The facets that belong to one cell only, shape (facet, 2)."""
        facets = self.facets()
        keys = np.sort(self.facet_nodes(facets), axis=1)
        order = np.lexsort(keys.T)
        differs = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(1), True]
        return facets[order[differs[:-1] & differs[1:]]]

    def surface_within(self, nodes: Int[np.ndarray, " some"]) -> Int[np.ndarray, "facet 2"]:
        """The part of the surface that some nodes span.

        Args:
            nodes: Node indices, shape (n,).

        Returns:
            The surface facets whose nodes are all among `nodes`, shape (facet, 2).
        """
        return self.surface[np.isin(self.facet_nodes(self.surface), np.r_[nodes, -1]).all(1)]
