"""Nested dissection of a mesh (George, 1973): the order of elimination, and the pattern of the Cholesky factor.

The cells are halved again and again. A node is eliminated with the smallest part that holds all of its cells, and is
then coupled only to the nodes on that part's rim. Those two sets make the part's `front`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from plasolver.compiling import compiled

# Parts with at most this many corners in all are not halved: they are quicker as one dense block.
LEAF_CORNERS = 64
# A cut may fall this share of the cells away from the middle, if it is shorter there.
SLACK = 0.15


class Fronts(NamedTuple):
    """In the order of elimination, in which a part follows its two halves, if it is `halved`.

    Front `f` eliminates the nodes `order[firsts[f]:firsts[f + 1]]`. Its rim is `rims[starts[f]:starts[f + 1]]`, as
    rising places in `order`.
    """

    order: Int[np.ndarray, " node"]
    firsts: Int[np.ndarray, " front"]
    rims: Int[np.ndarray, " entry"]
    starts: Int[np.ndarray, " front"]
    halved: np.ndarray


def dissect(cells: Int[np.ndarray, "cell cell_node"], points: Float[np.ndarray, "node dim"]) -> Fronts:
    dim = points.shape[1]
    directions = np.array([way for way in product((0, 1, -1), repeat=dim) if way > (0,) * dim])
    heights = directions @ points[cells].mean(1).T
    order, firsts, rims, starts, halved = _dissect(
        np.ascontiguousarray(cells), np.argsort(heights, axis=1, kind="stable"), len(points)
    )
    rims = np.argsort(order)[rims]
    owners = np.repeat(np.arange(len(halved)), np.diff(starts)) * len(points)
    return Fronts(order, firsts, np.sort(owners + rims) - owners, starts, halved)


@compiled
def _dissect(cells: np.ndarray, queues: np.ndarray, nodes: int) -> tuple:
    """`queues` lists the cells along each direction. A part is a range of all of them."""
    valence, inside, seen = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    for node in cells.ravel():
        valence[node] += 1
    order, firsts, rims, starts, halved = [0][:0], [0], [0][:0], [0], [False][:0]
    stack, in_first, placed = [(0, len(cells), False)], np.zeros(len(cells), np.bool_), valence == 0
    order.extend(np.flatnonzero(placed))
    while stack:
        low, high, is_halved = stack.pop()
        part = queues[0, low:high]
        for cell in part:
            for node in cells[cell]:
                inside[node] += 1
        if not is_halved and len(part) > 1 and len(part) * cells.shape[1] > LEAF_CORNERS:
            middle = low + _halve(cells, queues[:, low:high], inside, seen, in_first)
            stack.extend([(low, high, True), (middle, high, False), (low, middle, False)])
            for cell in part:
                for node in cells[cell]:
                    inside[node] = 0
            continue
        for cell in part:
            for node in cells[cell]:
                if 0 < inside[node] < valence[node]:
                    rims.append(node)
                elif inside[node] and not placed[node]:
                    order.append(node)
                    placed[node] = True
                inside[node] = 0
        firsts.append(len(order))
        starts.append(len(rims))
        halved.append(is_halved)
    return np.array(order), np.array(firsts), np.array(rims), np.array(starts), np.array(halved)


@compiled
def _halve(cells: np.ndarray, queues: np.ndarray, inside: np.ndarray, seen: np.ndarray, in_first: np.ndarray) -> int:
    """Move the cells before the cut with the fewest nodes to the front of each queue, and return their number."""
    count = queues.shape[1]
    best, way, middle = np.inf, 0, count // 2
    for trial in range(len(queues)):
        ahead, cut = queues[trial, : min(int((0.5 + SLACK) * count) + 1, count - 1)], 0
        for taken in range(1, len(ahead) + 1):
            for node in cells[ahead[taken - 1]]:
                seen[node] += 1
                cut += (seen[node] == 1) - (seen[node] == inside[node])
            cost = (cut + 1) / (taken * (count - taken))
            if taken >= (0.5 - SLACK) * count and cost < best:
                best, way, middle = cost, trial, taken
        for cell in ahead:
            for node in cells[cell]:
                seen[node] = 0
    for place in range(count):
        in_first[queues[way, place]] = place < middle
    for queue in queues:
        ends = [0, middle]
        for cell in queue.copy():
            half = 0 if in_first[cell] else 1
            queue[ends[half]] = cell
            ends[half] += 1
    return middle
