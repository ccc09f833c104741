"""The degrees of freedom of a deck's nodes: which exist, where they point, and what a `Problem` calls them.

A slot is `node * FREEDOMS` plus the degree of freedom, counted from 0. The last three are rotations.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from plasolver.errors import InputError
from plasolver.io.decks.axes import TINY, LocalAxes
from plasolver.io.decks.columns import Columns
from plasolver.io.decks.deck import Deck
from plasolver.mechanics.selection import Where
from plasolver.mechanics.unknowns import motion_components

COMPONENTS = motion_components(3)
FREEDOMS = len(COMPONENTS)
Slots = Int[np.ndarray, " slot"]
Term = tuple[Where, str, float]


class Freedoms:
    """A node that a constraint makes a reference point has a name in `names`, and can rotate."""

    def __init__(self, deck: Deck, columns: Columns) -> None:
        self.deck, self.columns, self.dim = deck, columns, deck.mesh.dim
        self.names: dict[int, str] = {}
        self.size = len(deck.points) * FREEDOMS
        self._is_in_plane = np.isin(COMPONENTS, motion_components(self.dim))
        self._has = np.zeros((len(deck.points), FREEDOMS), dtype=bool)
        self._has[: len(deck.mesh.points), : self.dim] = True
        self._rotation_of = np.full(len(deck.points), -1)
        # Each node's index in `_frames`, of which the first is the global one.
        self._frame_of, self._frames = np.zeros(len(deck.points), dtype=int), np.eye(3)[None]
        for card in (card for card in deck.cards if card.keyword == "transform"):
            with deck.refusals.at(card):
                self._transform(self.deck.nodes(card.required("nset")), LocalAxes.of(card))

    def point(self, node: int, word: str = "") -> str:
        """The name of the reference point at `node`, which is made if there is none. `word` is the deck's for it."""
        if node not in self.names:
            wanted = word if word and self.deck.target(word) == word else f"node {self.deck.labels[node]}"
            self.names[node] = self.columns.reference_point(wanted, self.deck.points[node, : self.dim])
            self._has[node] = self._is_in_plane
        return self.names[node]

    def add_rotation_node(self, node: int, reference: int) -> None:
        """In CalculiX, the displacement of a `rot node` is the rotation of its rigid body."""
        if self.deck.is_solid(node) or node == reference or node in self.names or self._rotation_of[node] >= 0:
            raise InputError("the `rot node` has another use. Give it a node of its own, in no element.")
        if self._frame_of[[node, reference]].any():
            raise InputError("a rigid body with a `rot node` cannot have local axes. Remove them from its two nodes.")
        self._rotation_of[node] = reference

    def orient(self, node: int, axes: LocalAxes, loose: list[int]) -> None:
        """Give a reference node local axes, and take from it the degrees of freedom that are `loose`."""
        self._transform(np.array([node]), axes)
        self._has[node, loose] = False

    def slots(self, nodes: Int[np.ndarray, " some"], freedom: int) -> Slots:
        references = self._rotation_of[nodes]
        return np.where((references >= 0) & (freedom < 3), references * FREEDOMS + 3, nodes * FREEDOMS) + freedom

    def exist(self, slots: Slots) -> Bool[np.ndarray, " slot"]:
        return self._has.ravel()[slots]

    def are_nodal(self, slots: Slots) -> Bool[np.ndarray, " slot"]:
        """Whether they are displacements of the mesh."""
        return self.deck.is_solid(slots // FREEDOMS) & (slots % FREEDOMS < self.dim)

    def are_local(self, slots: Slots) -> Bool[np.ndarray, " slot"]:
        return self._frame_of[slots // FREEDOMS] > 0

    def directions(self, slots: Slots) -> Float[np.ndarray, "slot 3"]:
        return self._frames[self._frame_of[slots // FREEDOMS], slots % 3]

    def terms(self, slot: int, coefficient: float) -> list[Term]:
        """The terms of an `Equation` for a multiple of one degree of freedom."""
        node, freedom = divmod(slot, FREEDOMS)
        return self.along(node, coefficient * self._frames[self._frame_of[node], freedom % 3], freedom >= 3)

    def along(self, node: int, vector: np.ndarray, is_rotation: bool = False) -> list[Term]:
        """The terms for the product of `vector` with the displacement or rotation of a node, in the global axes."""
        if self._rotation_of[node] >= 0:
            node, is_rotation = int(self._rotation_of[node]), True
        where: Where = [node] if self.deck.is_solid(node) and not is_rotation else self.point(node)
        places = (place for place in 3 * is_rotation + np.flatnonzero(vector) if self._is_in_plane[place])
        return [(where, COMPONENTS[place], float(vector[place % 3])) for place in places]

    def frames(self, axes: LocalAxes, nodes: Int[np.ndarray, " some"]) -> Float[np.ndarray, "some axis 3"]:
        points = self.deck.points[nodes]
        frames = axes.at(points)
        if self.dim == 2 and (np.abs(frames[:, 2, :2]) > TINY).any():
            raise InputError("the third local axis of a 2D model must be z. Correct the two points.")
        if axes.is_on_axis(points).any():
            self.deck.warn(axes.card, "some nodes lie on the axis, where the radial direction is chosen at will.")
        return np.where(np.abs(frames) > 1e-14, frames, 0)

    def _transform(self, nodes: Int[np.ndarray, " some"], axes: LocalAxes) -> None:
        frames = self.frames(axes, nodes)
        if ((self._frame_of[nodes] > 0) & ~np.isclose(self._frames[self._frame_of[nodes]], frames).all((1, 2))).any():
            self.deck.warn(axes.card, "some nodes have other local axes above. The later ones are used.")
        self._frame_of[nodes] = len(self._frames) + np.arange(len(nodes))
        self._frames = np.concatenate([self._frames, frames])
