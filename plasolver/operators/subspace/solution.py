"""A solution whose fields are recovered when they are first read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plasolver.mechanics.solution import FIELDS, STATE, Row, Solution, Summary, field_axes
from plasolver.operators.subspace.trajectory import Trajectory


class DeferredSolution(Solution):
    @classmethod
    def of(cls, trajectory: Trajectory, summary: Summary) -> "DeferredSolution":
        solution = object.__new__(cls)
        known = {"problem": trajectory.problem, "summary": summary, "support_forces": trajectory.reactions}
        vars(solution).update(known, recorded={}, _trajectory=trajectory, _steps=trajectory.replayed)
        return solution

    def __getattr__(self, name: str) -> Any:
        if name not in (*FIELDS, "state"):
            raise AttributeError(name)
        blocks, axes = list(vars(self)["_trajectory"].blocks()), field_axes(self.problem)
        if len(blocks) != 1:
            empty = {key: np.empty((0, *sizes.values())) for key, sizes in axes.items()}
            blocks = [{key: np.concatenate([block.pop(key) for block in (empty, *blocks)]) for key in axes}]
        state = {key.removeprefix(STATE): blocks[0].pop(key) for key in axes if key not in FIELDS}
        vars(self).update(blocks[0], state=state, _trajectory=None)
        return vars(self)[name]

    def iter_rows(self) -> Iterator[Row]:
        """Until the fields have been read, each call recovers them anew, and keeps none of them."""
        if (trajectory := vars(self).get("_trajectory")) is None:
            return super().iter_rows()
        blocks = trajectory.blocks()
        return (dict(zip(block, row, strict=True)) for block in blocks for row in zip(*block.values(), strict=True))
