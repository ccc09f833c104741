"""Integration over the overlap of two surfaces, piece by piece (Puso, 2004).

Each tile of the main surface is projected onto the plane of a secondary tile and clipped by it. The shape functions of
both sides are smooth on such a piece, so Gauss's rule is exact for affine facets and converges fast for the others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.elements import LINE2, QUAD4, gauss_rule
from plasolver.mechanics.projection import Tiling, cross, inverse_map

# Tiles face each other if the cosine between their normals is under this.
FACING = -0.5
# The gap that unlike meshes of one curved surface leave, as a fraction of the larger facet: 45 degrees to a facet.
FACETING = 0.1
# A piece gets one more Gauss point along each axis for each of these distortions that its facets pass.
DISTORTIONS = (1e-7, 1e-3, 0.01, 0.04, 0.1, 0.14, 0.17, 0.2)
PAIRS_AT_ONCE = 2**15
POINTS_AT_ONCE = 2**14


class Overlaps(NamedTuple):
    """For each piece: its two facets, and the integrals of the secondary's shape functions times those of each."""

    secondary: Int[np.ndarray, " piece"]
    main: Int[np.ndarray, " piece"]
    with_secondary: Float[np.ndarray, "piece facet_node facet_node"]
    with_main: Float[np.ndarray, "piece facet_node main_node"]


def overlaps(secondary: Tiling, main: Tiling, tolerance: np.ndarray, breadth: np.ndarray | None) -> Overlaps:
    """`tolerance` is the largest gap for each facet of `main`."""
    tiles, others, corners = map(np.concatenate, zip(*_pieces(secondary, main, tolerance), strict=True))
    own, other, width = secondary.facet[tiles], main.facet[others], secondary.nodes.shape[1]
    result = Overlaps(own, other, *(np.zeros((len(own), width, side.nodes.shape[1])) for side in (secondary, main)))
    box, distortion = LINE2 if secondary.mesh.dim == 2 else QUAD4, secondary.distortion[own] + main.distortion[other]
    orders = 3 + (max(width, main.nodes.shape[1]) > 4) + np.searchsorted(DISTORTIONS, distortion)
    for order in np.unique(orders):
        (at, rule_weights), chosen = gauss_rule(order, box.dim), np.flatnonzero(orders == order)
        for some in np.array_split(chosen, 1 + len(chosen) * len(at) // POINTS_AT_ONCE):
            points, tangents = box.values(at) @ corners[some], box.gradients(at)[:, None] @ corners[some]
            weights = rule_weights * np.abs(tangents[0, ..., 0] if box.dim == 1 else cross(*tangents))
            plane = secondary.centre[tiles[some]], secondary.frame[tiles[some]]
            shapes, stretch = _shapes(secondary, own[some], plane, points, with_stretch=True)
            if breadth is not None:
                weights *= np.einsum("pqa,pa->pq", shapes, breadth[secondary.nodes[own[some]]])
            weighted = (shapes * (weights * stretch)[..., None]).mT
            result.with_secondary[some] = weighted @ shapes
            result.with_main[some] = weighted @ _shapes(main, other[some], plane, points)[0]
    return result


def _shapes(
    side: Tiling, facets: np.ndarray, plane: tuple[np.ndarray, ...], points: np.ndarray, with_stretch: bool = False
) -> tuple[Float[np.ndarray, "piece point facet_node"], Float[np.ndarray, "piece point"]]:
    """The shape functions over `points` of the plane, and the facet's area for a unit of the plane's."""
    local = side.local_points(facets, *plane)
    shapes, stretch = np.zeros((*points.shape[:2], local.shape[1])), np.ones(points.shape[:2])
    for element, own in side.types(facets):
        nodes = local[own, : element.size]
        at, shapes[own, :, : element.size] = inverse_map(element, nodes[..., :-1], points[own])
        if with_stretch and np.abs(nodes[..., -1]).max() > 1e-9 * np.abs(nodes).max():
            tangents = element.gradients(at.reshape(-1, element.dim)).reshape(element.dim, *at.shape[:2], -1) @ nodes
            normals = tangents[0, ..., ::-1] if element.dim == 1 else np.cross(*tangents)
            stretch[own] = np.linalg.norm(normals, axis=-1) / np.abs(normals[..., -1])
    return shapes, stretch


def _pieces(secondary: Tiling, main: Tiling, tolerance: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The two tiles of each piece, and its corners in the plane of the first."""
    pairs = np.array(main.tiles_near(secondary.centre, secondary.radius, tolerance.max()))
    for own, other in np.array_split(pairs, 1 + pairs.shape[1] // PAIRS_AT_ONCE, axis=1):
        cosines = (secondary.frame[own, -1] * main.frame[other, -1]).sum(1)
        own, other, cosines = (values[cosines < FACING] for values in (own, other, cosines))
        origin, axes = secondary.centre[own, None], secondary.frame[own, :-1]
        window, subject = ((corners - origin) @ axes.mT for corners in (secondary.corners[own], main.corners[other]))
        pair, corners, sizes = (_common_segments if secondary.mesh.dim == 2 else _common_polygons)(window, subject)
        own, other = own[pair], other[pair]
        middles = (origin[pair] + corners.mean(1, keepdims=True) @ axes[pair])[:, 0]
        gaps = np.abs(((middles - main.centre[other]) * main.frame[other, -1]).sum(1))
        larger = np.maximum(secondary.size[secondary.facet[own]], main.size[main.facet[other]])
        kept = gaps <= tolerance[main.facet[other]] + FACETING * larger
        kept &= sizes > 1e-13 * secondary.radius[own] ** axes.shape[1]
        yield own[kept], other[kept], corners[kept]


def _common_segments(window: np.ndarray, subject: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    low, high = np.maximum(window.min(1), subject.min(1)), np.minimum(window.max(1), subject.max(1))
    return np.arange(len(window)), np.stack([low, high], axis=1), (high - low)[:, 0]


def _common_polygons(window: np.ndarray, subject: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intersections as fans of quadrilaterals: for each its pair, its corners and its area."""
    pairs = np.flatnonzero(((window.min(1) < subject.max(1)) & (subject.min(1) < window.max(1))).all(1))
    window, polygons = window[pairs], subject[pairs]
    for corner in range(4):
        polygons = _clipped(polygons, window[:, corner, None], window[:, (corner + 1) % 4, None])
    fan = np.array([[0, first, first + 1, first + 2] for first in range(1, polygons.shape[1] - 1, 2)])
    corners = polygons[:, fan % polygons.shape[1]].reshape(-1, 4, 2)
    areas = np.abs(cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])) / 2
    return pairs.repeat(len(fan)), corners, areas


def _clipped(polygons: np.ndarray, start: np.ndarray, end: np.ndarray) -> Float[np.ndarray, "pair corner 2"]:
    """The part of each polygon to the left of a line (Sutherland and Hodgman, 1974). The first corner pads it."""
    following, heights = np.roll(polygons, -1, axis=1), cross(end - start, polygons - start)
    is_inside, drops = heights >= 0, heights - np.roll(heights, -1, axis=1)
    crosses = is_inside != np.roll(is_inside, -1, axis=1)
    crossings = polygons + (following - polygons) * (heights / np.where(crosses, drops, np.inf))[..., None]
    shape = len(polygons), 2 * polygons.shape[1]
    kept = np.stack([is_inside & (polygons != following).any(2), crosses], axis=2).reshape(shape)
    order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(1).max(initial=3)]
    order = np.where(np.take_along_axis(kept, order, axis=1), order, order[:, :1])
    return np.take_along_axis(np.stack([polygons, crossings], axis=2).reshape(*shape, 2), order[..., None], axis=1)
