"""Nested dissection of a mesh (George, 1973): the order of elimination, and the pattern of the Cholesky factor.

The cells are bisected recursively. A node is eliminated with the smallest part that holds all of its cells, and is then
coupled only to the nodes on that part's boundary. Those two sets of nodes make up the part's front.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from plasolver.compiling import compiled

# A part whose cells have at most this many nodes, counted with repeats, is faster as one dense block.
MAX_LEAF_NODES = 64
# A cut may fall this fraction of the cells away from the middle, if it is shorter there.
SLACK = 0.15


class Fronts(NamedTuple):
    """The fronts in the order of elimination. Each comes after its children, which `children` counts.

    Front `f` eliminates the nodes `order[firsts[f]:firsts[f + 1]]`. Its boundary is `boundaries[starts[f]:starts[f +
    1]]`, as increasing positions in `order`.
    """

    order: Int[np.ndarray, " node"]
    firsts: Int[np.ndarray, " front"]
    boundaries: Int[np.ndarray, " entry"]
    starts: Int[np.ndarray, " front"]
    children: Int[np.ndarray, " front"]


def dissect(cells: Int[np.ndarray, "cell cell_node"], centres: Float[np.ndarray, "cell dim"], nodes: int) -> Fronts:
    dim = centres.shape[1]
    directions = np.array([direction for direction in product((0, 1, -1), repeat=dim) if direction > (0,) * dim])
    heights = directions @ centres.T
    order, firsts, boundaries, starts, has_children = _dissect(
        np.ascontiguousarray(cells), np.argsort(heights, axis=1, kind="stable"), nodes
    )
    boundaries = np.argsort(order)[boundaries]
    owners = np.repeat(np.arange(len(has_children)), np.diff(starts)) * nodes
    return Fronts(order, firsts, np.sort(owners + boundaries) - owners, starts, 2 * has_children)


@compiled
def _dissect(cells: np.ndarray, orderings: np.ndarray, nodes: int) -> tuple:
    """`orderings` lists the cells along each direction. A part is a range of all of them."""
    valence, inside, seen = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    for node in cells.ravel():
        valence[node] += 1
    order, firsts, boundaries, starts, has_children = [0][:0], [0], [0][:0], [0], [False][:0]
    stack, in_first, placed = [(0, len(cells), False)], np.zeros(len(cells), np.bool_), valence == 0
    order.extend(np.flatnonzero(placed))
    while stack:
        low, high, is_bisected = stack.pop()
        part = orderings[0, low:high]
        for cell in part:
            for node in cells[cell]:
                inside[node] += 1
        if not is_bisected and len(part) > 1 and len(part) * cells.shape[1] > MAX_LEAF_NODES:
            middle = low + _bisect(cells, orderings[:, low:high], inside, seen, in_first)
            stack.extend([(low, high, True), (middle, high, False), (low, middle, False)])
            for cell in part:
                for node in cells[cell]:
                    inside[node] = 0
            continue
        for cell in part:
            for node in cells[cell]:
                if 0 < inside[node] < valence[node]:
                    boundaries.append(node)
                elif inside[node] and not placed[node]:
                    order.append(node)
                    placed[node] = True
                inside[node] = 0
        firsts.append(len(order))
        starts.append(len(boundaries))
        has_children.append(is_bisected)
    return np.array(order), np.array(firsts), np.array(boundaries), np.array(starts), np.array(has_children)


@compiled
def _bisect(
    cells: np.ndarray, orderings: np.ndarray, inside: np.ndarray, seen: np.ndarray, in_first: np.ndarray
) -> int:
    """Move the cells before the cut with the fewest nodes to the front of each ordering, and return their number."""
    count = orderings.shape[1]
    best, direction, middle = np.inf, 0, count // 2
    for trial in range(len(orderings)):
        candidates, cut = orderings[trial, : min(int((0.5 + SLACK) * count) + 1, count - 1)], 0
        for taken in range(1, len(candidates) + 1):
            for node in cells[candidates[taken - 1]]:
                seen[node] += 1
                cut += (seen[node] == 1) - (seen[node] == inside[node])
            cost = (cut + 1) / (taken * (count - taken))
            if taken >= (0.5 - SLACK) * count and cost < best:
                best, direction, middle = cost, trial, taken
        for cell in candidates:
            for node in cells[cell]:
                seen[node] = 0
    for place in range(count):
        in_first[orderings[direction, place]] = place < middle
    for ordering in orderings:
        ends = [0, middle]
        for cell in ordering.copy():
            half = 0 if in_first[cell] else 1
            ordering[ends[half]] = cell
            ends[half] += 1
    return middle
