"""`*Tie`: surfaces that move together, and the two cuts of a sector with cyclic symmetry."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from plasolver.errors import InputError, located
from plasolver.io.decks.fields import number, padded, table
from plasolver.io.decks.freedoms import Freedoms
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.mechanics.constraints import Constraint, Equation, Tie
from plasolver.mechanics.selection import select_nodes

# Nodes on the two cuts match if they are this near, as a fraction of the mesh's extent.
MATCH_TOLERANCE = 1e-4


def ties_of(freedoms: Freedoms, card: Card) -> Iterator[Constraint]:
    tolerance = number(card.parameters.get("positiontolerance", "")) or None
    if not any(card.rows()):
        raise InputError("the data line is missing. Give the secondary surface and the main one.")
    for place, fields in card.rows():
        with located(place):
            secondary, main = map(freedoms.columns.surface, padded(fields, 2, 2, "the secondary and the main surface"))
        if "cyclicsymmetry" in card.parameters:
            mesh = freedoms.columns.mesh()
            yield from _cyclic(freedoms, card, select_nodes(mesh, secondary), select_nodes(mesh, main))
        else:
            yield Tie(secondary, main, tolerance)


def _cyclic(freedoms: Freedoms, tie: Card, secondary: np.ndarray, main: np.ndarray) -> Iterator[Equation]:
    """Each node of one cut moves as its match on the other does, turned by the sector's angle."""
    points, (origin, turn) = freedoms.deck.points, _sector(freedoms, tie)
    tree, rotations = KDTree(points[main]), [Rotation.from_rotvec(sign * turn).as_matrix() for sign in (1, -1)]
    found = [(*tree.query(origin + (points[secondary] - origin) @ own.T), own) for own in rotations]
    distances, nearest, rotation = min(found, key=lambda own: own[0].max())
    if distances.max() > MATCH_TOLERANCE * freedoms.deck.mesh.extent:
        raise InputError("the nodes of the two cuts do not match when turned. Mesh them alike, and check `N`.")
    for node, match in zip(secondary.tolist(), main[nearest].tolist(), strict=True):
        for axis, row in zip(np.eye(3)[: freedoms.dim], rotation, strict=False):
            if node != match:
                yield Equation([*freedoms.along(match, -axis), *freedoms.along(node, row)])
            elif np.abs(row - axis).max() > MATCH_TOLERANCE:
                yield Equation(freedoms.along(node, row - axis))


def _sector(freedoms: Freedoms, tie: Card) -> tuple[np.ndarray, np.ndarray]:
    """A point on the axis, and the rotation vector from one sector to the next."""
    name = tie.parameters.get("name", "").casefold()
    models = [card for card in freedoms.deck.cards if card.keyword == "cyclicsymmetrymodel"]
    models = [card for card in models if card.parameters.get("tie", name).casefold() == name]
    if len(models) != 1:
        raise InputError(f"the tie has {len(models)} *Cyclic Symmetry Model cards. Give it one.")
    with located(models[0]):
        start, end = np.reshape(table(models[0], 2, 6, "two points of the axis")[0], (2, 3))
        axis = np.eye(3)[2] if freedoms.dim == 2 and not end.any() else end - start
        if (count := number(models[0].required("n"))) <= 1 or not axis.any() or (freedoms.dim == 2 and axis[:2].any()):
            raise InputError("give more than one sector, and two points of an axis. In 2D it must be parallel to z.")
    return start, 2 * np.pi / count * axis / np.linalg.norm(axis)
