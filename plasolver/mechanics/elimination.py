"""Linear constraints C u = v, solved for some of the unknowns: u = T u + G v.

The unknowns that are solved for are dependent. T is the identity on the others, so the stiffness T^T K T stays
symmetric and positive definite, and G^T times the out-of-balance force gives the Lagrange multipliers. The unknowns of
the nodes come first. Those after them, such as a reference point's, have no stiffness, so each is made dependent if it
can be.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int
from scipy.linalg import qr
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

Row = dict[int, float]
# An equation repeats the earlier ones if they cancel it to this fraction. It allows for coordinates in single
# precision.
REDUNDANT = 1e-6
NEGLIGIBLE = 1e-14
# A pivot is at least this fraction of the largest coefficient of its equation.
PIVOT_THRESHOLD = 0.1


@dataclass(frozen=True, eq=False)
class Elimination:
    """Each row of `redundancy` is a combination of the equations whose left sides cancel, so its values must too."""

    T: csr_array
    G: csr_array
    dependent: Bool[np.ndarray, " unknown"]
    redundancy: csr_array


def eliminate(
    C: csr_array, order: Int[np.ndarray, " some"], has_value: Bool[np.ndarray, " equation"], nodal: int
) -> Elimination:
    """Sparse Gaussian elimination of the equations in `order`. Of two that say the same, the earlier one counts.

    G has columns only for the equations that `has_value`. A row holds the value of equation e as unknown `size + e`.
    """
    count, size = C.shape
    uses = np.bincount(C[order].indices, minlength=size).tolist()
    indices, data, starts = C.indices.tolist(), C.data.tolist(), C.indptr.tolist()
    solved: dict[int, tuple[int, Row]] = {}
    redundant: list[Row] = []
    for equation in dict.fromkeys([*_best_for_extras(C, order, nodal), *order.tolist()]):
        own = slice(starts[equation], starts[equation + 1])
        row = dict(zip(indices[own], data[own], strict=True))
        scale = max(map(abs, row.values()), default=0.0)
        row = _substituted(row | ({size + equation: -1.0} if has_value[equation] else {}), solved)
        sizes = {unknown: abs(value) for unknown, value in row.items() if unknown < size}
        extras = {unknown: value for unknown, value in sizes.items() if unknown >= nodal and value > REDUNDANT * scale}
        candidates = extras or sizes
        if (largest := max(candidates.values(), default=0.0)) <= REDUNDANT * scale:
            redundant.append({unknown - size: value for unknown, value in row.items() if unknown >= size})
            continue
        stable = (unknown for unknown, value in candidates.items() if value >= PIVOT_THRESHOLD * largest)
        pivot = min(stable, key=lambda unknown: (uses[unknown], -sizes[unknown]))  # the least used makes the least fill
        factor = -1 / row.pop(pivot)
        kept = {u: factor * value for u, value in row.items() if u >= size or sizes[u] > NEGLIGIBLE * largest}
        solved[pivot] = len(solved), kept
    for pivot in reversed(solved):
        solved[pivot] = solved[pivot][0], _substituted(solved[pivot][1], solved)
    dependent = np.zeros(size, dtype=bool)
    dependent[list(solved)] = True
    both = _matrix({pivot: row for pivot, (_, row) in solved.items()}, (size, size + count))
    T = csr_array(both[:, :size] + diags_array(~dependent * 1.0))
    return Elimination(T, both[:, size:], dependent, _matrix(dict(enumerate(redundant)), (len(redundant), count)))


def _substituted(row: Row, solved: dict[int, tuple[int, Row]]) -> Row:
    """`row` without dependent unknowns. An expression holds only unknowns that were solved for later, if at all."""
    waiting = sorted((solved[unknown][0], unknown) for unknown in row if unknown in solved)
    while waiting:
        unknown = heapq.heappop(waiting)[1]
        factor = row.pop(unknown)
        for other, value in solved[unknown][1].items():
            if other in solved and other not in row:
                heapq.heappush(waiting, (solved[other][0], other))
            row[other] = row.get(other, 0.0) + factor * value
    return row


def _best_for_extras(C: csr_array, order: np.ndarray, nodal: int) -> Iterator[int]:
    """The equations that determine the unknowns past `nodal` best: for a rigid body, those of nodes far apart."""
    block = C[order][:, nodal:]
    count, labels = connected_components(abs(block.T) @ abs(block), directed=False) if block.nnz else (0, None)
    for label in range(count):
        own = block[:, np.flatnonzero(labels == label)]
        if len(rows := np.flatnonzero(np.diff(own.indptr))):
            yield from order[rows[qr(own[rows].toarray().T, mode="r", pivoting=True)[1][: own.shape[1]]]].tolist()


def _matrix(rows: dict[int, Row], shape: tuple[int, int]) -> csr_array:
    values = np.array([value for row in rows.values() for value in row.values()], dtype=float)
    columns = np.array([column for row in rows.values() for column in row], dtype=int)
    numbers = np.repeat(np.array(list(rows), dtype=int), [len(row) for row in rows.values()])
    return csr_array((values, (numbers, columns)), shape=shape)
