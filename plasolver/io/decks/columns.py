"""The history columns, node fields, sets and reference points in which a `Problem` states what a deck prescribes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.io import limits
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.names import add_set, fresh
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import LoadCurve
from plasolver.io.text import excerpt
from plasolver.mechanics.conditions import Scaled, Value
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import match_name


class Columns:
    """The column `time` is the total time. The others are named as in "TOP uy", and hold the deck's own values."""

    def __init__(self, deck: Deck, mesh: Mesh, steps: Sequence[DeckStep]) -> None:
        self._deck, self._mesh, self._steps, self._facet_sets = deck, mesh, steps, dict(mesh.facet_sets)
        self._fading: dict[tuple[int, bool], str] = {}
        self.reference_points: dict[str, tuple[float, ...]] = {}
        self._node_sets, self._fields = dict(mesh.node_sets), dict(mesh.node_fields)
        self.history = {"time": np.concatenate([step.start + step.times for step in steps])}

    def mesh(self) -> Mesh:
        node_sets = {name: own for name, own in self._node_sets.items() if name not in self.reference_points}
        return replace(self._mesh, node_sets=node_sets, facet_sets=self._facet_sets, node_fields=self._fields)

    def column(self, curve: LoadCurve) -> str:
        with located(curve.entry.card):
            remedy = "Let more of them share an amplitude, or keep their proportions from step to step."
            most = min(limits.TABLE_COLUMNS, limits.DECK_VALUES // max(self._mesh.points.size, len(curve.values)))
            limits.check_limit(len(self.history), max(most, 8), "loads and supports that vary on their own", remedy)
        return self._add(f"{curve.entry.target} {curve.entry.quantity}".strip(), curve.values)

    def constant(self, wanted: str, value: float) -> str:
        return self._add(wanted, np.full(len(self.history["time"]), value))

    def fading(self, index: int, is_sudden: bool) -> str:
        """A column that is 1 before the step of that index, and falls to 0 during it or at its start."""
        if (index, is_sudden) not in self._fading:
            parts = [np.full(len(step.times), float(own < index)) for own, step in enumerate(self._steps)]
            if not is_sudden:
                parts[index] = 1 - self._steps[index].times / self._steps[index].times[-1]
            self._fading[index, is_sudden] = self._add(f"fading in step {index + 1}", np.concatenate(parts))
        return self._fading[index, is_sudden]

    def multiple(self, column: str, factor: float) -> Value:
        return 0.0 if not factor else column if factor == 1 else Scaled(times=column, factor=float(factor))

    def value(self, column: str, nodes: Int[np.ndarray, " some"], factors: Float[np.ndarray, " some"]) -> Value:
        """The value that is `factors` times `column` at `nodes`."""
        if (factors == factors[0]).all():
            return self.multiple(column, factors[0])
        return self.field(column, nodes, factors)

    def field(self, column: str, nodes: Int[np.ndarray, " some"], factors: Float[np.ndarray, " some"]) -> Value:
        """The same, and zero at all other nodes."""
        name = fresh(column, self._fields)
        self._fields[name] = np.zeros(len(self._mesh.points))
        self._fields[name][nodes] = factors
        return Scaled(name, column)

    def node_set(self, wanted: str, nodes: Int[np.ndarray, " some"]) -> str:
        return add_set(self._node_sets, wanted, nodes, self._mesh)

    def surface(self, word: str) -> str:
        """A name for a surface of faces or of nodes, which no set of another kind has."""
        others = [*self._node_sets, *self._mesh.cell_sets]
        if match_name(word, self._mesh.facet_sets) or (nodes := self._deck.surface_nodes(word)) is None:
            facets = self._deck.surface(word)
            name = match_name(word, self._facet_sets) or word
            if fresh(name, others) != name:
                name = fresh(f"{word} faces", [*others, *self._facet_sets])
            self._facet_sets[name] = facets
            return name
        if not self._deck.is_solid(nodes).all():
            raise InputError(f"the surface {excerpt(word)} has a node of no solid element. Remove it from the surface.")
        return self.node_set(word, nodes)

    def reference_point(self, wanted: str, position: Float[np.ndarray, " dim"]) -> str:
        """The new point's name. It takes that of a set with no node of the mesh, and is kept as such a set."""
        name = match_name(wanted, self._node_sets)
        others = [*self._facet_sets, *self._mesh.cell_sets, *self.reference_points]
        if name is None or len(self._node_sets[name]) or fresh(name, others) != name:
            name = fresh(wanted, [*self._node_sets, *others])
        self._node_sets[name], self.reference_points[name] = np.zeros(0, dtype=int), tuple(position.tolist())
        return name

    def _add(self, wanted: str, values: Float[np.ndarray, " row"]) -> str:
        name = fresh(wanted, self.history)
        self.history[name] = values
        return name
