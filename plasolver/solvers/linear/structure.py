"""The symbolic Cholesky factorisation: the fronts' unknowns, the stored panels, and each thread's work."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csc_array

from plasolver.compiling import compiled
from plasolver.solvers.linear.dissection import Fronts

# A front is stored in panels of at most this many columns, so that little of its upper triangle is stored.
PANEL_WIDTH = 96
# Threads pay off from this many entries of the factor.
MIN_THREADED_ENTRIES = 3e6


class Panels(NamedTuple):
    """Panel `p` has the columns `firsts[p]:firsts[p + 1]`, and below them the rows `rows[starts[p]:ends[p]]`.

    Its entries begin at `offsets[p]`, column by column.
    """

    firsts: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    rows: np.ndarray
    offsets: np.ndarray


class Schedule(NamedTuple):
    """Each thread takes some subtrees, given as ranges of fronts. The fronts of `top` come after them all."""

    threads: list[Int[np.ndarray, "subtree 2"]]
    top: Int[np.ndarray, " front"]


class Structure:
    """It is shared by all matrices of one `pattern`. Prescribed unknowns are left out.

    Front `f` eliminates the places `firsts[f]:firsts[f + 1]` of `order`. Its rows, which begin with those, are
    `panels.rows[starts[f]:starts[f + 1]]`, and its panels are `first_panel[f]:first_panel[f + 1]`.
    """

    def __init__(self, fronts: Fronts, free: Bool[np.ndarray, "node dim"], pattern: csc_array) -> None:
        kept = free[fronts.order]
        self.order = (fronts.order[:, None] * free.shape[1] + np.arange(free.shape[1]))[kept]
        before = np.r_[0, np.cumsum(kept.sum(1))]
        self.firsts, self.children, self.pattern = before[fronts.firsts], fronts.children, pattern
        rows, self.starts = _rows(before, fronts.firsts, fronts.boundaries, fronts.starts)
        own, sizes = np.diff(self.firsts), np.diff(self.starts)
        counts = -(-own // PANEL_WIDTH)
        self.first_panel, front = np.r_[0, np.cumsum(counts)], np.arange(len(own)).repeat(counts)
        skipped = PANEL_WIDTH * (np.arange(len(front)) - self.first_panel[front])
        firsts = np.r_[self.firsts[front] + skipped, len(self.order)]
        offsets = np.r_[0, np.cumsum(np.diff(firsts) * (sizes[front] - skipped))]
        self.panels = Panels(
            firsts, self.starts[front] + skipped + np.diff(firsts), self.starts[front + 1], rows, offsets
        )
        self._work = (sizes**3.0 - (sizes - own) ** 3.0) / 3
        self.entries, self.operations, self.largest_front = int(offsets[-1]), float(self._work.sum()), int(sizes.max())
        self.schedule, self.substitution_schedule = cache(self._schedule), cache(self._substitution_schedule)
        self.prescribed = np.flatnonzero(~free)

    @cached_property
    def permuted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower triangle in the order of elimination: column starts, rows, and each entry's index in `pattern`."""
        places = np.full(self.pattern.shape[0], -1)
        places[self.order] = np.arange(len(self.order))
        return _permuted(places, len(self.order), self.pattern.indptr, self.pattern.indices)

    @cached_property
    def random_vector(self) -> np.ndarray:
        """For testing factors. It is the same in every run."""
        return np.random.default_rng(0).uniform(-1, 1, self.pattern.shape[0])

    def _substitution_schedule(self, threads: int) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """Each thread's ranges of panels, the ranges of the top fronts, and the places that those eliminate."""
        subtrees, top = self.schedule(threads, True)
        places = [place for front in top for place in range(*self.firsts[front : front + 2])]
        tops = self.first_panel[np.column_stack([top, top + 1])]
        return [self.first_panel[own] for own in subtrees], tops, np.array(places, int)

    def _schedule(self, threads: int, is_substitution: bool) -> Schedule:
        """Split the heaviest subtree for as long as that shortens the whole."""
        count = len(self.children)
        if threads == 1 or self.entries < MIN_THREADED_ENTRIES:
            return Schedule([np.array([[0, count]])], np.empty(0, int))
        done = self.panels.offsets[self.first_panel] if is_substitution else np.r_[0, np.cumsum(self._work)]
        first = _subtree_starts(self.children)

        def roots(low: int, high: int) -> list[int]:
            found = []
            while high > low:
                found.append(high - 1)
                high = first[high - 1]
            return found

        waiting, top, plans = roots(0, count), list[int](), []
        while waiting and len(top) < 8 * threads:
            waiting.sort(key=lambda root: done[first[root]] - done[root + 1])
            shares, loads = [list[tuple[int, int]]() for _ in range(threads)], np.zeros(threads)
            for root in waiting:
                shares[loads.argmin()].append((first[root], root + 1))
                loads[loads.argmin()] += done[root + 1] - done[first[root]]
            # BLAS shares a top front of the factorisation among the threads, though not perfectly.
            length = loads.max() + (done[-1] - loads.sum()) / (1 if is_substitution else 0.8 * threads)
            plans.append((length, Schedule([np.array(own) for own in shares if own], np.array(sorted(top), int))))
            top.append(waiting.pop(0))
            waiting += roots(first[top[-1]], top[-1])
        return min(plans, key=lambda plan: plan[0])[1]


@compiled
def _rows(before: np.ndarray, firsts: np.ndarray, boundaries: np.ndarray, starts: np.ndarray) -> tuple:
    """`before` counts the free unknowns before each node. The other arguments are those of `Fronts`."""
    count = before[-1]
    for node in boundaries:
        count += before[node + 1] - before[node]
    rows, ends, count = np.empty(count, np.uint32), np.zeros(len(firsts), np.int64), 0
    for front in range(len(firsts) - 1):
        own = firsts[front + 1] - firsts[front]
        for place in range(own + starts[front + 1] - starts[front]):
            node = firsts[front] + place if place < own else boundaries[starts[front] + place - own]
            for row in range(before[node], before[node + 1]):
                rows[count] = row
                count += 1
        ends[front + 1] = count
    return rows, ends


@compiled
def _subtree_starts(children: np.ndarray) -> np.ndarray:
    first = np.empty(len(children), np.int64)
    for front in range(len(children)):
        first[front] = front
        for _ in range(children[front]):
            first[front] = first[first[front] - 1]
    return first


@compiled
def _permuted(places: np.ndarray, size: int, columns: np.ndarray, rows: np.ndarray) -> tuple:
    ends = np.zeros(size + 2, np.int64)
    for column in range(len(places)):
        for entry in range(columns[column], columns[column + 1] if places[column] >= 0 else 0):
            ends[min(places[column], places[rows[entry]]) + 2] += 1
    for column in range(size):
        ends[column + 2] += ends[column + 1]
    moved, sources = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.uint32)
    for column in range(len(places)):
        for entry in range(columns[column], columns[column + 1] if places[column] >= 0 else 0):
            j, i = min(places[column], places[rows[entry]]), max(places[column], places[rows[entry]])
            moved[ends[j + 1]], sources[ends[j + 1]] = i, entry
            ends[j + 1] += 1
    return ends[:-1], moved, sources
