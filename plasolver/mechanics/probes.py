"""Probes: named points at which a solve records its values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError, located
from plasolver.mechanics.elements import Element
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import describe_node

# A point of a curved surface may lie outside the cells that approximate it, by this fraction of a cell's size.
TOLERANCE = 0.1
NEWTON_ITERATIONS = 8


class Place(NamedTuple):
    """A cell, and the values of its shape functions at a point."""

    cell: int
    shapes: Float[np.ndarray, " cell_node"]


def probe_columns(dim: int) -> dict[str, list[str]]:
    """The quantities of a probe, in the order in which they are recorded, and the names of their components."""
    components = ["xx", "yy", "zz", "xy", "yz", "xz"][: 2 * dim]
    return {
        "displacement": ["u" + axis for axis in "xyz"[:dim]],
        "stress": ["s" + component for component in components],
        "mises": ["mises"],
        "strain": ["e" + component for component in components],
        "peeq": ["peeq"],
    }


def checked_probes(probes: Any, dim: int, noun: str = "probe") -> dict[str, tuple[float, ...]]:
    if not isinstance(probes, Mapping):
        raise InputError(f"give names and points, such as {{'notch': {[1] + [0] * (dim - 1)}}}.")
    checked = {}
    for name, point in probes.items():
        try:
            coordinates = np.asarray(point, dtype=float)
        except (TypeError, ValueError):
            coordinates = np.empty(0)
        if not isinstance(name, str) or not name or coordinates.shape != (dim,) or not np.isfinite(coordinates).all():
            raise InputError(f"{name!r}: a {noun} needs a name and {dim} finite coordinates, not {point!r}.")
        checked[name] = tuple(coordinates.tolist())
    return checked


def locate_probes(mesh: Mesh, probes: Mapping[str, Sequence[float]]) -> list[Place]:
    places = []
    for name, point in probes.items():
        with located(f"probes: {name}"):
            places.append(_locate(mesh, np.array(point)))
    return places


def _locate(mesh: Mesh, point: np.ndarray) -> Place:
    """The first cell that holds `point`, or else the nearest."""
    found = []
    for element, cells, nodes in mesh.blocks():
        coordinates = mesh.points[nodes]
        low, high = coordinates.min(1), coordinates.max(1)
        sizes = (high - low).max(1)
        for at in np.flatnonzero(np.maximum(low - point, point - high).max(1) <= 3 * TOLERANCE * sizes):
            shapes = _nearest_shapes(element, coordinates[at], point)
            if (distance := np.linalg.norm(shapes @ coordinates[at] - point)) <= TOLERANCE * sizes[at]:
                found.append((round(distance / mesh.extent, 9), Place(int(cells[at]), shapes)))
    if not found:
        nearest = describe_node(mesh, int(np.linalg.norm(mesh.points - point, axis=1).argmin()))
        raise InputError(f"{point.tolist()} lies outside the mesh. The nearest is {nearest}.")
    return min(found, key=lambda pair: (pair[0], pair[1].cell))[1]


def _nearest_shapes(element: Element, coordinates: np.ndarray, point: np.ndarray) -> Float[np.ndarray, " cell_node"]:
    """Invert the cell's map by Newton's method, and bring the result back into the reference cell."""
    centre = element.nodes.mean(0)
    at = centre[None]
    for _ in range(NEWTON_ITERATIONS):
        jacobian = (element.gradients(at)[:, 0] @ coordinates).T
        at = np.clip(at + np.linalg.lstsq(jacobian, point - element.values(at)[0] @ coordinates)[0], -2, 2)
    for face in element.faces:
        corners = element.nodes[list(face)]
        normal = np.linalg.svd(corners - corners[0])[2][-1]
        normal *= np.sign(normal @ (corners[0] - centre))
        at = at - max(float((at[0] - corners[0]) @ normal), 0) * normal
    return element.values(at)[0]
