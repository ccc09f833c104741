"""What multigrid needs of the mesh alone: an order of the nodes, their aggregates, and the rigid motions of those."""

from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import bsr_array, csc_array, csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from plasolver.compiling import compiled
from plasolver.mechanics.restraint import rigid_motions
from plasolver.solvers.linear.blocks import row_ranges
from plasolver.threads import run_in_parallel

Motions = Float[np.ndarray, "unknown motion"]
# A node with this many times the usual number of neighbours carries a constraint, such as a rigid face.
HUB = 10


class FineGrid:
    """The nodes in `order`, which keeps neighbours close in memory.

    `parts` are ranges of that order. The last separates the others, so threads can smooth those at the same time.
    """

    def __init__(
        self, graph: csr_array, points: Float[np.ndarray, "node dim"], fixed: Bool[np.ndarray, " unknown"]
    ) -> None:
        self.dim, nodes = points.shape[1], graph.shape[0]
        graph = csr_array(graph + eye_array(nodes, dtype=bool))
        self.order, self.parts = _separated(graph, reverse_cuthill_mckee(graph, symmetric_mode=True))
        self.unknowns = (self.order[:, None] * self.dim + np.arange(self.dim)).ravel()
        self.places = np.argsort(self.unknowns)
        graph = graph[self.order][:, self.order]
        graph.sort_indices()
        self._pattern = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
        # In a symmetric pattern, this is the place of each block's transpose.
        self._mirror = csr_array((np.arange(graph.nnz, dtype=np.int32), *self._pattern)).T.tocsr().data
        motions = rigid_motions(points).reshape(points.size, -1)
        motions = np.pad(motions, ((0, len(fixed) - len(motions)), (0, 0)))  # incompatible modes do not move with them
        self.tentative, self.coarse_motions = aggregate(graph, (motions * ~fixed[:, None])[self.unknowns])

    def blocks(self, lower: csc_array) -> bsr_array:
        """The symmetric matrix with this lower triangle, renumbered."""
        values = np.zeros((len(self._mirror), self.dim, self.dim))
        pattern = (*self._pattern, self._mirror, self.order)
        matrix, axes = (lower.indptr, lower.indices, lower.data), (0,) * self.dim
        run_in_parallel(_fill, [(matrix, pattern, axes, *own, values) for own in row_ranges(self._pattern[1])])
        return bsr_array((values, *self._pattern), shape=lower.shape)


def aggregate(graph: csr_array, motions: Motions) -> tuple[bsr_array, Motions]:
    """The tentative prolongator, whose columns are the rigid motions of each aggregate, and `motions` in its terms."""
    from pyamg.aggregation import fit_candidates, standard_aggregation

    nodes = graph.shape[0]
    joined = np.flatnonzero(motions.reshape(nodes, -1).any(1) & ~hubs(graph.indptr))
    members = standard_aggregation(graph[joined][:, joined])[0] if len(joined) else csr_array((0, 1))
    members = csr_array(eye_array(nodes, format="csc")[:, joined] @ members)
    members.indices, members.indptr = members.indices.astype(np.int32), members.indptr.astype(np.int32)
    return fit_candidates(members, motions, tol=1e-6)


def hubs(starts: Int[np.ndarray, " row"]) -> Bool[np.ndarray, " node"]:
    """They join no aggregate, since they would make the coarse matrices dense."""
    counts = np.diff(starts)
    return counts > HUB * np.quantile(counts, 0.9)


def _separated(graph: csr_array, order: np.ndarray) -> tuple[Int[np.ndarray, " node"], list[tuple[int, int]]]:
    """Cut `order` into a part for each thread, and move the nodes that touch an earlier part to the end."""
    ranges = row_ranges(np.r_[0, np.cumsum(np.diff(graph.indptr)[order])])
    part, is_hub = np.empty(len(order), np.int8), hubs(graph.indptr)
    part[order] = np.arange(len(ranges)).repeat([last - first for first, last in ranges])
    part[is_hub] = len(ranges)
    part[np.minimum.reduceat(part[graph.indices], graph.indptr[:-1]) < part] = len(ranges)
    ends = np.cumsum(np.bincount(part, minlength=len(ranges) + 1)).tolist()
    return order[np.argsort(part[order], kind="stable")].astype(np.int64), list(pairwise([0, *ends]))


@compiled
def _fill(matrix: tuple, pattern: tuple, axes: tuple, first: int, last: int, out: np.ndarray) -> None:
    (starts, rows, lower), (columns, ends, mirror, order), dim = matrix, pattern, np.uint64(len(axes))
    block_of = np.empty(len(order), np.uint32)
    for place in range(first, last):
        node = order[place]
        for block in range(ends[place], ends[place + 1]):
            block_of[order[columns[block]]] = block
        for i in range(len(axes)):
            for entry in range(np.uint64(starts[node * len(axes) + i]), np.uint64(starts[node * len(axes) + i + 1])):
                own, j = block_of[np.uint64(rows[entry]) // dim], np.uint64(rows[entry]) % dim
                out[own, i, j] = out[np.uint64(mirror[own]), j, i] = lower[entry]
