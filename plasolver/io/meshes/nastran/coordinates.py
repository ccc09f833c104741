"""The positions of grid points, which may be given in rectangular, cylindrical or spherical systems."""

from collections.abc import Sequence

import numpy as np

from plasolver.io.meshes.nastran.cards import Card

SYSTEMS = ("CORD2R", "CORD2C", "CORD2S")


def positions(grids: Sequence[Card], cards: Sequence[Card]) -> np.ndarray:
    """In the basic system. GRDSET gives the system of the points that name none."""
    default = next((card.integer(1, 0) for card in cards if card.name == "GRDSET"), 0)
    systems = {card.integer(0): card for card in cards if card.name in SYSTEMS}
    own = np.array([card.integer(1, default) for card in grids], dtype=int)
    points = np.array([[card.real(index) for index in (2, 3, 4)] for card in grids]).reshape(-1, 3)
    for system in np.unique(own):
        rows = np.flatnonzero(own == system)
        points[rows] = _in_basic(points[rows], int(system), systems, grids[rows[0]])
    return points


def _in_basic(points: np.ndarray, system: int, systems: dict[int, Card], user: Card) -> np.ndarray:
    if not system:
        return points
    if system not in systems:
        raise user.error(
            f"coordinate system {system} is not defined by CORD2R, CORD2C or CORD2S, or depends on itself. Export the "
            "points in the basic system."
        )
    card, others = systems[system], {key: own for key, own in systems.items() if key != system}
    defining = np.reshape([card.real(index) for index in range(2, 11)], (3, 3))
    origin, on_z, in_xz = _in_basic(defining, card.integer(1, 0), others, card)
    z, y = on_z - origin, np.cross(on_z - origin, in_xz - origin)
    if not y.any():
        raise card.error("its three points lie on a line. Correct them.")
    axes = np.array([np.cross(y, z), y, z])
    return origin + _rectangular(points, card.name[-1]) @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _rectangular(points: np.ndarray, kind: str) -> np.ndarray:
    radius, (theta, phi) = points[:, :1], np.radians(points[:, 1:]).T
    if kind == "C":
        return np.column_stack([radius * np.column_stack([np.cos(theta), np.sin(theta)]), points[:, 2]])
    if kind == "S":
        return radius * np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    return points
