"""`*Transform` and `*Orientation`: local axes, which may differ from node to node."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.decks.fields import table
from plasolver.io.decks.vocabulary import setting
from plasolver.io.meshes.abaqus.keywords import Card

Vectors = Float[np.ndarray, "node 3"]
# As a fraction of a vector's length, what counts as no component.
TINY = 1e-6
SYSTEMS = {"rectangular": "r", "cylindrical": "c", "spherical": "s"}


@dataclass(frozen=True, eq=False)
class LocalAxes:
    """Rectangular axes have x towards `a`, and `b` in their x-y plane. The others have their axis from `a` to `b`.

    Cylindrical axes are radial, circumferential and axial. Spherical ones are radial, circumferential and meridional.
    """

    card: Card
    kind: str
    a: Float[np.ndarray, " 3"]
    b: Float[np.ndarray, " 3"]

    @classmethod
    def of(cls, card: Card) -> "LocalAxes":
        is_orientation = card.keyword == "orientation"
        kind = SYSTEMS.get(setting(card, "system", "rectangular")) if is_orientation else setting(card, "type", "r")
        if kind is None or setting(card, "definition", "coordinates") != "coordinates":
            raise InputError("only rectangular, cylindrical and spherical axes by coordinates are supported.")
        first, *others = table(card, 1, 9 if is_orientation else 6, "the coordinates of two points")
        if len(others) > is_orientation or any(row[1] for row in others):
            raise InputError("give one line with two points. A further rotation is not supported.")
        a, b, origin = np.reshape([*first, 0, 0, 0][:9], (3, 3))
        a, b = (a - origin, b - origin) if kind == "r" else (a, b)
        if not np.linalg.norm(np.cross(a, b) if kind == "r" else b - a):
            raise InputError("the two points do not define axes. Move one.")
        return cls(card, kind, a, b)

    def at(self, points: Vectors) -> Float[np.ndarray, "node axis 3"]:
        """The three unit vectors at each point."""
        if self.kind == "r":
            x, z = _unit(self.a), _unit(np.cross(self.a, self.b))
            return np.tile([x, np.cross(z, x), z], (len(points), 1, 1))
        axis, arms = _unit(self.b - self.a), points - self.a
        aside = np.eye(3)[(np.abs(axis).argmax() + 1) % 3]
        around = _unit(np.cross(axis, np.where(self.is_on_axis(points)[:, None], aside, arms)))
        radial = np.cross(around, axis)
        if self.kind == "s":
            radial = _unit(np.where(arms.any(1, keepdims=True), arms, radial))
        return np.stack([radial, around, np.cross(radial, around)], axis=1)

    def is_on_axis(self, points: Vectors) -> np.ndarray:
        """Where the radial direction is not defined."""
        if self.kind == "r":
            return np.zeros(len(points), dtype=bool)
        distances = np.linalg.norm(np.cross(_unit(self.b - self.a), points - self.a), axis=1)
        return distances <= TINY * distances.max(initial=0)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
