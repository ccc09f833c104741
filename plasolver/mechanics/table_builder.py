"""Collecting supports, constraints and the loads on reference points into an `EquationTable`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.sparse import csr_array

from plasolver.errors import InputError, located
from plasolver.mechanics.conditions import Displacement, Value
from plasolver.mechanics.constraints import Constraint
from plasolver.mechanics.equations import Block, Equations
from plasolver.mechanics.stages import EquationTable, Stage

Factor = tuple[str, float]
NO_FACTOR = ("", 0.0)


class Entry(NamedTuple):
    """A block of equations, with its values of the arrays of the same names in `EquationTable`."""

    block: Block
    owner: int
    first: int
    last: int
    hold: Factor = NO_FACTOR
    release: Factor = NO_FACTOR

    @property
    def terms(self) -> list[tuple[str, Any]]:
        """The history column and the factors of the prescribed value, of `hold` and of `release`."""
        return [(self.block.column, self.block.values), self.hold, self.release]


class TableBuilder:
    """Collects the blocks of equations, in order. `conditions` is the length of `boundary`."""

    def __init__(self, equations: Equations, conditions: int) -> None:
        self.equations, self.unknowns, self.values = equations, equations.unknowns, equations.values
        self.places = [f"boundary[{index}]" for index in range(conditions)]
        self.entries: list[Entry] = []
        self.loads: dict[tuple[str, int], float] = defaultdict(float)

    def add_support(self, index: int, support: Displacement) -> None:
        with located("rows"):
            first, last = _span(support.rows, self.values.rows)
        with located("hold"):
            hold = self.values.number(support.hold)
        with located("release"):
            if not isinstance(support.release, str | None):
                raise InputError(f"give the name of a history column that falls to zero, not {support.release!r}.")
            release = NO_FACTOR if support.release is None else self.values.number(support.release)
        self.entries += [Entry(own, index, first, last, hold, release) for own in self.equations.of_support(support)]

    def add_constraint(self, index: int, constraint: Constraint) -> None:
        self.places.append(f"constraints[{index}]")
        with located(self.places[-1]):
            blocks = self.equations.of_constraint(constraint)
        self.entries += [Entry(block, len(self.places) - 1, 0, self.values.rows - 1) for block in blocks]

    def add_load(self, point: str, first_component: int, vector: Sequence[Value]) -> None:
        for place, value in enumerate(vector, first_component):
            column, factor = self.values.number(value)
            self.loads[column, self.unknowns.of_point(point)[place]] += factor / self.unknowns.scales[place]

    @property
    def is_staged(self) -> bool:
        return any(entry.first or entry.last < self.values.rows - 1 for entry in self.entries)

    def columns(self) -> set[str]:
        """The columns of the history that are in use."""
        pairs = [pair for entry in self.entries for pair in entry.terms]
        return {column for column, values in pairs if np.any(values)} | {c for (c, _), f in self.loads.items() if f}

    def finish(
        self,
        patterns: Sequence[str],
        factors: Float[np.ndarray, "row pattern"],
        nodal_forces: Float[np.ndarray, "pattern node dim"],
    ) -> EquationTable:
        blocks, size, width = [entry.block for entry in self.entries], self.unknowns.size, self.unknowns.width
        counts = np.array([len(block.unknowns) for block in blocks], dtype=int)
        tables, effects = np.zeros((3, len(patterns), counts.sum())), np.zeros((counts.sum(), width))
        for entry, end, count in zip(self.entries, np.cumsum(counts), counts, strict=True):
            block, own = entry.block, slice(end - count, end)
            effects[own] = 0 if block.effects is None else block.effects
            for table, (column, values) in zip(tables, entry.terms, strict=True):
                if column in patterns:
                    table[patterns.index(column), own] = values
        forces = np.pad(nodal_forces.reshape(len(patterns), -1), ((0, 0), (0, size - self.unknowns.nodal)))
        for (column, unknown), force in self.loads.items():
            if force:
                forces[patterns.index(column), unknown] = force
        owner, first, last = np.repeat(np.array([e[1:4] for e in self.entries], dtype=int).reshape(-1, 3), counts, 0).T
        values, hold, release = tables
        initial, C = Stage(0, values, forces), _matrix(blocks, size)
        return EquationTable(
            self.unknowns, C, initial, factors, owner, tuple(self.places), first, last, hold, release, effects
        )


def _matrix(blocks: Sequence[Block], size: int) -> csr_array:
    none = np.empty(0, dtype=int)
    unknowns = np.concatenate([none, *(block.unknowns.ravel() for block in blocks)])
    entries = np.concatenate([none, *(np.broadcast_to(b.coefficients, b.unknowns.shape).ravel() for b in blocks)])
    starts = np.concatenate([[0], *(np.full(*block.unknowns.shape) for block in blocks)]).cumsum()
    matrix = csr_array((entries.astype(float), unknowns, starts), shape=(len(starts) - 1, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _span(rows: Any, count: int) -> tuple[int, int]:
    if rows is None:
        return 0, count - 1
    is_pair = isinstance(rows, list | tuple | np.ndarray) and len(rows) == 2
    if (
        not is_pair
        or not all(isinstance(row, int | np.integer) for row in rows)
        or not 1 <= rows[0] <= rows[1] <= count
    ):
        raise InputError(f"give the first and the last row, from 1 to the history's {count}, not {rows!r}.")
    return int(rows[0]) - 1, int(rows[1]) - 1
