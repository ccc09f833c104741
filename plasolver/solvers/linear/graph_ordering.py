"""Fronts from the graph of a matrix alone: METIS's nested dissection (Karypis and Kumar, 1998), then supernodes.

It serves for large solids, and where constraints join nodes that no cell does. The elimination tree and the counts
follow Liu (1990), and supernodes are relaxed as by Ashcraft and Grimes (1989).
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, tril

from plasolver.compiling import compiled
from plasolver.solvers.linear.dissection import Fronts

# A child joins its parent's front if the front then has at most this many nodes, or this fraction of zeros.
SMALL_FRONT = 8
MAX_ZEROS = 0.04


def node_graph(lower: csc_array, dim: int) -> csr_array:
    """From the pattern of a lower triangle with `dim` unknowns for each node."""
    entries, nodes = lower.tocoo(), lower.shape[0] // dim
    half = csr_array((np.ones(entries.nnz, bool), (entries.row // dim, entries.col // dim)), shape=(nodes, nodes))
    return csr_array(half + half.T)


def order_graph(graph: csr_array) -> Fronts:
    """`graph` is symmetric. Its diagonal does not count."""
    import pymetis

    graph, nodes = csr_array((half := tril(graph, -1)) + half.T), graph.shape[0]
    order = np.arange(nodes)
    if graph.nnz:
        order = np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    own = graph[order][:, order]
    moved, firsts, children = _supernodes(*_tree(own.indptr.astype(int), own.indices.astype(int)))
    own = own[moved][:, moved]
    boundaries, starts = _boundaries(own.indptr.astype(int), own.indices.astype(int), firsts, children)
    return Fronts(order[moved].astype(np.int64), firsts, boundaries, starts, children)


@compiled
def _tree(starts: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's parent in the elimination tree, and the number of entries below the diagonal in its column."""
    nodes = len(starts) - 1
    parent, below, visited = np.full(nodes, -1), np.zeros(nodes, np.int64), np.arange(nodes)
    for row in range(nodes):
        for entry in range(starts[row], starts[row + 1]):
            node = neighbours[entry]
            while node < row and visited[node] != row:
                below[node] += 1
                visited[node] = row
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]
    return parent, below


@compiled
def _supernodes(parent: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes in a postorder of the fronts, where each front starts, and how many children it has."""
    nodes = len(parent)
    own, zeros, top = np.ones(nodes, np.int64), np.zeros(nodes, np.int64), np.arange(nodes)
    for node in range(nodes):
        above = parent[node]
        if above >= 0:
            width, added = own[node] + own[above], own[node] * (own[above] + below[above] - below[node])
            total = zeros[node] + zeros[above] + added
            if not added or width <= SMALL_FRONT or total <= MAX_ZEROS * width * (width / 2 + below[above]):
                own[above], zeros[above], top[node] = width, total, above
    subtree, children = np.ones(nodes, np.int64), np.zeros(nodes, np.int64)
    for node in range(nodes):
        if parent[node] >= 0:
            subtree[parent[node]] += subtree[node]
    # From the roots down, each front takes the end of its subtree's range, and its children share the rest.
    place, free_end, next_own, roots_end = np.empty(nodes, np.int64), np.empty(nodes, np.int64), own.copy(), nodes
    count_at = np.full(nodes + 1, -1)
    for node in range(nodes - 1, -1, -1):
        if top[node] != node:
            top[node] = top[top[node]]
        else:
            if parent[node] < 0:
                end = roots_end
                roots_end -= subtree[node]
            else:
                front = top[parent[node]]
                end = free_end[front]
                free_end[front] -= subtree[node]
                children[front] += 1
            next_own[node], free_end[node] = end, end - own[node]
        next_own[top[node]] -= 1
        place[next_own[top[node]]] = node
    for node in range(nodes):
        if top[node] == node:
            count_at[next_own[node]] = children[node]
    count_at[nodes] = 0
    firsts = np.flatnonzero(count_at >= 0)
    return place, firsts, count_at[firsts[:-1]]


@compiled
def _boundaries(starts: np.ndarray, neighbours: np.ndarray, firsts: np.ndarray, children: np.ndarray) -> tuple:
    """A front's boundary is the later neighbours of its nodes, and the later nodes of its children's boundaries."""
    boundaries, ends, stack, seen = [0][:0], [0], [0][:0], np.full(len(starts) - 1, -1)
    for front in range(len(children)):
        end, found = firsts[front + 1], list(neighbours[starts[firsts[front]] : starts[firsts[front + 1]]])
        for _ in range(children[front]):
            child = stack.pop()
            found.extend(boundaries[ends[child] : ends[child + 1]])
        for node in found:
            if node >= end and seen[node] != front:
                seen[node] = front
                boundaries.append(node)
        ends.append(len(boundaries))
        stack.append(front)
    result = np.array(boundaries)
    for front in range(len(children)):
        result[ends[front] : ends[front + 1]].sort()
    return result, np.array(ends)
