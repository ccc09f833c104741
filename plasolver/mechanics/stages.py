"""The supports and constraints of a problem as one table of equations, and the stages in which some of them hold.

A stage is a run of rows with the same supports. What a stage prescribes depends on where the one before ended: a new
support takes its nodes from where they are, and the reaction of an old one fades as a load. Both go into the load
pattern `TRANSITION`, whose factor falls from 1 to 0 during a stage's first row, and into those that `hold` and
`release` name.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from plasolver.errors import InputError
from plasolver.mechanics.elimination import REDUNDANT, Elimination, eliminate
from plasolver.mechanics.selection import describe_node
from plasolver.mechanics.unknowns import Unknowns

TRANSITION = "(change of supports)"
Load = Float[np.ndarray, " pattern"]


@dataclass(frozen=True, eq=False)
class Stage:
    """The equations' values and the external forces for a unit of each load pattern, from the row `start` on."""

    start: int
    values: Float[np.ndarray, "pattern equation"]
    forces: Float[np.ndarray, "pattern unknown"]


@dataclass(frozen=True, eq=False)
class EquationTable:
    """Equation e is `C[e] u = values[:, e]`. It holds in the rows `first[e]` to `last[e]`, counted from 0.

    `owner[e]` is its place in `boundary` followed by `constraints`, and `places` names those. `hold` and `release` have
    a factor in the pattern that each names. `effects` is zero where no reaction is reported. Supports come first.
    """

    unknowns: Unknowns
    C: csr_array
    initial: Stage
    factors: Float[np.ndarray, "row pattern"]
    owner: Int[np.ndarray, " equation"]
    places: tuple[str, ...]
    first: Int[np.ndarray, " equation"]
    last: Int[np.ndarray, " equation"]
    hold: Float[np.ndarray, "pattern equation"]
    release: Float[np.ndarray, "pattern equation"]
    effects: Float[np.ndarray, "equation motion"]

    @cached_property
    def spans(self) -> dict[int, range]:
        """The rows of each stage, by its first."""
        starts = sorted({0, len(self.factors), *self.first.tolist(), *(self.last + 1).tolist()})
        return {start: range(start, end) for start, end in pairwise(starts)}

    def active(self, row: int) -> Bool[np.ndarray, " equation"]:
        return (self.first <= row) & (row <= self.last)

    def elimination(self, row: int) -> Elimination:
        active = self.active(row)
        if (key := active.tobytes()) not in self._eliminations:
            has_value: Any = np.vstack([self.effects.T, self.initial.values]).any(axis=0)
            self._eliminations[key] = eliminate(self.C, np.flatnonzero(active), has_value, self.unknowns.nodal)
        return self._eliminations[key]

    def motion(self, stage: Stage, displacement: np.ndarray, load: Load) -> Float[np.ndarray, " unknown"]:
        """All the unknowns, from the nodes' `displacement`."""
        own = self.elimination(stage.start)
        return own.T @ self._extended(displacement) + own.G @ (load @ stage.values)

    def multipliers(self, stage: Stage, force: np.ndarray, load: Load) -> Float[np.ndarray, " equation"]:
        """The reaction of each equation, from the nodes' internal `force`."""
        return self.elimination(stage.start).G.T @ (self._extended(force) - load @ stage.forces)

    def after(self, stage: Stage, displacement: np.ndarray, force: np.ndarray) -> Stage:
        """The stage that follows `stage`, whose last row ended with this displacement and internal force."""
        start = self.spans[stage.start].stop
        load, begins, ends = self.factors[start - 1], self.first == start, self.last == start - 1
        reached = self.C @ self.motion(stage, displacement, load)
        reactions = self.multipliers(stage, force, load) * ends
        values = stage.values + self.hold * (reached * begins)
        forces = stage.forces + (self.release * reactions) @ self.C
        values[-1] = (reached - load @ values) * begins
        forces[-1] = (reactions * (1 - load @ self.release)) @ self.C
        following = replace(stage, start=start, values=values, forces=forces)
        self.check_agreement(following, is_known=True)
        return following

    def check_agreement(self, stage: Stage, is_known: bool) -> None:
        """Refuse equations that contradict each other. Unless `is_known`, those with `hold` have no values yet."""
        combinations, factors = self.elimination(stage.start).redundancy, self.factors[self.spans[stage.start]]
        if not is_known and stage.start:
            combinations = combinations[np.flatnonzero(abs(combinations) @ self.hold.any(0) <= REDUNDANT)]
        mismatches = combinations @ stage.values.T
        allowed = 10 * REDUNDANT * (np.abs(factors).max(0) @ np.abs(stage.values)).max(initial=0)
        for suspect in np.flatnonzero(np.abs(mismatches) @ np.abs(factors).max(0) > allowed):
            if (differs := np.abs(factors @ mismatches[suspect]) > allowed).any():
                own = combinations[[suspect]]
                equations = own.indices[np.abs(own.data) > REDUNDANT]
                places = [self.places[owner] for owner in np.unique(self.owner[equations])]
                is_direct = len(places) > 1 and len({self._describe(own) for own in equations[:4]}) == 1
                others = "" if is_direct else ", with the constraints,"
                raise InputError(
                    f"{' and '.join(places[:4])}{others} contradict each other at {self._describe(equations.max())} "
                    f"(step {stage.start + differs.argmax() + 1}). Make them agree, or drop one."
                )

    def check_loads(self, stage: Stage) -> None:
        """Refuse a load on a reference point that nothing carries."""
        T, nodal = self.elimination(stage.start).T, self.unknowns.nodal
        forces = stage.forces[self.factors[self.spans[stage.start]].any(0)]
        lost = np.abs(forces @ T[:, nodal:]) > REDUNDANT * np.abs(forces).max(1, keepdims=True, initial=0)
        if lost.any():
            point, component = divmod(int(lost.any(0).argmax()), self.unknowns.width)
            raise InputError(
                f"nothing carries the load on {self.unknowns.components[component]} of the reference point "
                f'"{list(self.unknowns.points)[point]}". Couple the point to the mesh in `constraints`.'
            )

    @cached_property
    def _eliminations(self) -> dict[bytes, Elimination]:
        return {}

    def _extended(self, nodal: np.ndarray) -> Float[np.ndarray, " unknown"]:
        return np.pad(nodal.ravel()[: self.unknowns.nodal], (0, self.C.shape[1] - self.unknowns.nodal))

    def _describe(self, equation: int) -> str:
        unknown, mesh = int(self.C[[equation]].indices.min()), self.unknowns.mesh
        return describe_node(mesh, unknown // mesh.dim) if unknown < self.unknowns.nodal else "a reference point"
