"""The history columns, node fields and node sets in which a `Problem` states a deck's supports and loads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import located
from plasolver.io import limits
from plasolver.io.decks.names import add_set, fresh
from plasolver.io.decks.steps import DeckStep
from plasolver.io.decks.timeline import LoadCurve
from plasolver.mechanics.conditions import Scaled, Value
from plasolver.mechanics.mesh import Mesh


class Columns:
    """The column `time` is the total time. The others are named as in "TOP uy", and hold the deck's own values."""

    def __init__(self, mesh: Mesh, steps: Sequence[DeckStep]) -> None:
        self._mesh = mesh
        self._node_sets, self._fields = dict(mesh.node_sets), dict[str, np.ndarray]()
        self.history = {"time": np.concatenate([step.start + step.times for step in steps])}

    def mesh(self) -> Mesh:
        return replace(self._mesh, node_sets=self._node_sets, node_fields=self._fields)

    def column(self, curve: LoadCurve) -> str:
        with located(curve.entry.card):
            remedy = "Let more of them share an amplitude, or keep their proportions from step to step."
            most = min(limits.TABLE_COLUMNS, limits.DECK_VALUES // max(self._mesh.points.size, len(curve.values)))
            limits.check_limit(len(self.history), max(most, 8), "loads and supports that vary on their own", remedy)
        name = fresh(f"{curve.entry.target} {curve.entry.quantity}".strip(), self.history)
        self.history[name] = curve.values
        return name

    def value(self, column: str, nodes: Int[np.ndarray, " some"], factors: Float[np.ndarray, " some"]) -> Value:
        """The value that is `factors` times `column` at `nodes`."""
        if not factors.any():
            return 0.0
        if (factors == factors[0]).all():
            return column if factors[0] == 1 else Scaled(times=column, factor=float(factors[0]))
        name = fresh(column, self._fields)
        self._fields[name] = np.zeros(len(self._mesh.points))
        self._fields[name][nodes] = factors
        return Scaled(name, column)

    def node_set(self, wanted: str, nodes: Int[np.ndarray, " some"]) -> str:
        return add_set(self._node_sets, wanted, nodes, self._mesh)
