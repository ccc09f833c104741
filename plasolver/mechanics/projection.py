"""A surface as flat tiles, and the projection of points onto its facets."""

from itertools import chain, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.elements import ELEMENTS, LINE2, QUAD4, TRI3, Element
from plasolver.mechanics.mesh import Mesh

# A facet is cut into more tiles if its edges stray sideways from theirs by more than this fraction of its size.
MAX_BULGE = 5e-4
MAX_CUTS = 8
NEWTON_ITERATIONS = 10


class Projection(NamedTuple):
    """For each point: the nearest facet or -1, its shape functions there, and the normal and in-plane distances."""

    facet: Int[np.ndarray, " point"]
    shapes: Float[np.ndarray, "point facet_node"]
    gap: Float[np.ndarray, " point"]
    overhang: Float[np.ndarray, " point"]


class Tiling:
    """Facets, each covered by tiles: segments in 2D, and in 3D quadrilaterals of which two corners may coincide.

    Facets have `cells`, `nodes`, a `size`, which is the longest edge, and a `distortion`, which is zero if their map is
    affine. Tiles have a `facet`, `corners`, a `centre`, a `radius` and a `frame`, whose last row is the outward normal.
    """

    def __init__(self, mesh: Mesh, facets: Int[np.ndarray, "facet 2"]) -> None:
        self.mesh, self.cells, nodes = mesh, facets[:, 0], mesh.facet_nodes(facets)
        self.counts = (nodes >= 0).sum(1)
        self.nodes = np.where(nodes >= 0, nodes, nodes[:, :1])[:, : self.counts.max()]  # padding has no weight
        self.size, self.distortion = np.zeros((2, len(facets)))
        owners, tiles = [], []
        for element, own in self.types(np.arange(len(facets))):
            points = mesh.points[nodes[own, : element.size]]
            corners = _tiles(element, 1)[0] @ points
            self.size[own] = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
            scale, affine = self.size[own].clip(min=1e-300), np.insert(element.nodes, 0, 1, axis=1)
            self.distortion[own] = np.abs(points - affine @ np.linalg.pinv(affine) @ points).max((1, 2)) / scale
            cuts = np.sqrt(_bulge(element, points, corners) / scale / MAX_BULGE)
            cuts = np.ceil(cuts).clip(1, MAX_CUTS).astype(int)
            for count in np.unique(cuts):
                shapes = _tiles(element, count)
                owners.append(own[cuts == count].repeat(len(shapes)))
                tiles.append((shapes @ points[cuts == count, None]).reshape(-1, *corners.shape[1:]))
        facet, corners = np.concatenate(owners), np.concatenate(tiles)
        has_area = np.linalg.norm(_normals(corners), axis=1) > 1e-12 * self.size[facet] ** (mesh.dim - 1)
        self.facet, self.corners = facet[has_area], corners[has_area]
        self.centre, self.frame = self.corners.mean(1), _frames(self.corners)
        self.radius = np.linalg.norm(self.corners - self.centre[:, None], axis=2).max(1)

    def types(self, facets: np.ndarray) -> list[tuple[Element, np.ndarray]]:
        """Each type among `facets`, and its places in that array."""
        counts = self.counts[facets]
        return [(ELEMENTS[self.mesh.dim - 1, count], np.flatnonzero(counts == count)) for count in np.unique(counts)]

    def tiles_near(self, points: np.ndarray, radii: np.ndarray | float, tolerance: float) -> tuple[np.ndarray, ...]:
        """Pairs of a ball and a tile that may lie within `tolerance` of it, and not far behind the nearest tile."""
        from scipy.spatial import KDTree

        distance = radii + np.minimum(KDTree(self.centre).query(points)[0], tolerance)
        classes, pairs = np.log2(self.radius).round(), []
        for own in (np.flatnonzero(classes == size) for size in np.unique(classes)):
            near = KDTree(self.centre[own]).query_ball_point(points, distance + self.radius[own].max())
            balls = np.arange(len(points)).repeat([len(some) for some in near])
            pairs.append([balls, own[np.fromiter(chain.from_iterable(near), int)]])
        balls, tiles = np.hstack(pairs)
        is_near = np.linalg.norm(points[balls] - self.centre[tiles], axis=1) <= distance[balls] + self.radius[tiles]
        return balls[is_near], tiles[is_near]

    def local_points(self, facets: np.ndarray, origin: np.ndarray, frame: np.ndarray) -> np.ndarray:
        """The nodes of each of `facets`, in a frame of its own."""
        return (self.mesh.points[self.nodes[facets]] - origin[:, None]) @ frame.mT

    def project(self, points: Float[np.ndarray, "point dim"], tolerance: float) -> Projection:
        """A point beyond the surface's rim gets shape functions that extrapolate to it."""
        which, tiles = self.tiles_near(points, 0.0, tolerance)
        local = self.local_points(self.facet[tiles], points[which], self.frame[tiles])
        shapes, offsets = np.zeros(local.shape[:2]), np.zeros((len(tiles), self.mesh.dim))
        for element, own in self.types(self.facet[tiles]):
            nodes = local[own, : element.size]
            at, values = inverse_map(element, nodes[..., :-1], np.zeros((len(own), 1, element.dim)))
            shapes[own, : element.size] = values[:, 0]
            offsets[own] = np.einsum("pa,pai->pi", element.values(_clamped(element, at[:, 0])), nodes)
        order = np.lexsort([np.linalg.norm(offsets, axis=1), which])
        found, firsts = np.unique(which[order], return_index=True)
        best, count = order[firsts], len(points)
        gap, overhang = np.full(count, np.inf), np.full(count, np.inf)
        result = Projection(np.full(count, -1), np.zeros((count, *shapes.shape[1:])), gap, overhang)
        result.facet[found], result.shapes[found] = self.facet[tiles[best]], shapes[best]
        result.gap[found] = np.abs(offsets[best, -1])
        result.overhang[found] = np.linalg.norm(offsets[best, :-1], axis=1)
        return result


def inverse_map(
    element: Element, nodes: Float[np.ndarray, "facet facet_node dim"], targets: Float[np.ndarray, "facet point dim"]
) -> tuple[Float[np.ndarray, "facet point dim"], Float[np.ndarray, "facet point facet_node"]]:
    """The reference coordinates of `targets`, by Newton's method, and the shape functions there."""
    centre, dim = element.nodes.mean(0, keepdims=True), element.dim
    at, values, slopes = centre[None], element.values(centre)[None], element.gradients(centre)[:, None]
    residual, small = targets - values @ nodes, 1e-14 * np.abs(nodes).max((1, 2), keepdims=True)
    for _ in range(NEWTON_ITERATIONS):
        at = np.clip(at + _solved(slopes @ nodes, residual), -2, 2)
        values = element.values(at.reshape(-1, dim)).reshape(*at.shape[:2], -1)
        if (np.abs(residual := targets - values @ nodes) <= small).all():
            break
        slopes = element.gradients(at.reshape(-1, dim)).reshape(dim, *values.shape)
    return at, values


def _solved(tangents: Float[np.ndarray, "dim facet point dim"], residual: np.ndarray) -> np.ndarray:
    """The multiples of `tangents` that add up to `residual`, by Cramer's rule."""
    if len(tangents) == 1:
        return residual / np.where(tangents[0] == 0, np.inf, tangents[0])
    determinant = cross(*tangents)
    steps = np.stack([cross(residual, tangents[1]), cross(tangents[0], residual)], axis=-1)
    return steps / np.where(determinant == 0, np.inf, determinant)[..., None]


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cross product of vectors in a plane."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def linear_form(element: Element) -> Element:
    """The facet that the corners of `element` make."""
    return LINE2 if element.dim == 1 else TRI3 if element.size in (3, 6) else QUAD4


def _clamped(element: Element, at: np.ndarray) -> np.ndarray:
    if linear_form(element) is not TRI3:
        return at.clip(-1, 1)
    return (at - np.maximum(at.sum(1, keepdims=True) - 1, 0) / 2).clip(0, 1)


def _tiles(element: Element, cuts: int) -> Float[np.ndarray, "tile corner facet_node"]:
    """The shape functions at the tiles' corners, if each edge is cut into `cuts` parts."""
    box = LINE2 if element.dim == 1 else QUAD4
    at = (np.array(list(product(range(cuts), repeat=box.dim)))[:, None] + (box.nodes + 1) / 2) / cuts
    if linear_form(element) is TRI3:
        at[..., 0] *= 1 - at[..., 1]
    else:
        at = 2 * at - 1
    return element.values(at.reshape(-1, box.dim)).reshape(*at.shape[:2], -1)


def _bulge(element: Element, points: np.ndarray, corners: np.ndarray) -> Float[np.ndarray, " facet"]:
    """How far the mid-side nodes lie from the middles of straight edges, within the facet's plane."""
    if element.dim == 1:
        return np.zeros(len(points))
    linear = linear_form(element)
    offsets = points - linear.values(element.nodes) @ points[:, : linear.size]
    return np.linalg.norm(np.cross(offsets, _unit(_normals(corners))[:, None]), axis=2).max(1)


def _normals(corners: np.ndarray) -> np.ndarray:
    if corners.shape[2] == 2:
        return (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])


def _frames(corners: np.ndarray) -> Float[np.ndarray, "tile dim dim"]:
    normal, first = _unit(_normals(corners)), _unit(corners[:, corners.shape[1] // 2] - corners[:, 0])
    return np.stack([first, normal] if corners.shape[2] == 2 else [first, np.cross(normal, first), normal], axis=1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)
