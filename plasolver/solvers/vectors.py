"""Compiled operations on vectors of unknowns. They avoid BLAS, whose threads would compete with torch's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from plasolver.compiling import compiled
from plasolver.threads import ENTRIES_PER_THREAD, run_in_parallel, shares

Vector = Float[np.ndarray, " unknown"]
Rows = Float[np.ndarray, "row unknown"]
# So many entries of a vector stay in cache while every row passes.
CHUNK = 1024


def dot(first: Vector, second: Vector) -> float:
    return _sum_over_threads(_dot, len(first), first, second)


def weighted_norm(weights: Vector, vector: Vector) -> float:
    return _sum_over_threads(_weighted_square, len(vector), weights, vector) ** 0.5


def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    _sum_over_threads(_add_multiple, len(target), target, factor, source)


def products(rows: Rows, vector: Vector) -> Float[np.ndarray, " row"]:
    return _sum_over_threads(_products, len(vector), rows, vector)


def combination(factor: float, vector: Vector, factors: Float[np.ndarray, " row"], rows: Rows) -> Vector:
    """`factor * vector + factors @ rows`."""
    out = np.empty_like(vector)
    _sum_over_threads(_combine, len(out), factor, vector, factors, rows, out)
    return out


def differences(a: Vector, b: Vector, c: Vector, d: Vector, first: Vector, second: Vector) -> float:
    """Write a - b into `first` and c - d into `second`, and return their dot product."""
    return _sum_over_threads(_differences, len(a), a, b, c, d, first, second)


def gathered(vector: np.ndarray, index: np.ndarray, factor: float, dtype: type) -> np.ndarray:
    """`factor * vector[index]`."""
    out: np.ndarray = np.empty(len(index), dtype)
    _sum_over_threads(_gather, len(out), vector, index, factor, out)
    return out


def _sum_over_threads(kernel: Callable[..., Any], size: int, *arguments: object) -> Any:
    """Each thread calls `kernel` with the start and the end of its own entries. One with no sum to give returns 0."""
    if size < 2 * ENTRIES_PER_THREAD:
        return kernel(0, size, *arguments)
    return sum(run_in_parallel(kernel, [(own.start, own.stop, *arguments) for own in shares(size)]))


@compiled
def _dot(start: int, end: int, first: Vector, second: Vector) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(end)):
        total += first[i] * second[i]
    return total


@compiled
def _weighted_square(start: int, end: int, weights: Vector, vector: Vector) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(end)):
        total += (weights[i] * vector[i]) ** 2
    return total


@compiled
def _add_multiple(start: int, end: int, target: Vector, factor: float, source: Vector) -> int:
    for i in range(np.uint64(start), np.uint64(end)):
        target[i] += factor * source[i]
    return 0


@compiled
def _gather(start: int, end: int, vector: np.ndarray, index: np.ndarray, factor: float, out: np.ndarray) -> int:
    for i in range(np.uint64(start), np.uint64(end)):
        out[i] = factor * vector[np.uint64(index[i])]
    return 0


@compiled
def _products(start: int, end: int, rows: Rows, vector: Vector) -> np.ndarray:
    totals = np.zeros(len(rows))
    for first in range(start, end, CHUNK):
        for row in range(len(rows)):
            totals[row] += _dot(first, min(first + CHUNK, end), rows[row], vector)
    return totals


@compiled
def _combine(start: int, end: int, factor: float, vector: Vector, factors: np.ndarray, rows: Rows, out: Vector) -> int:
    for first in range(start, end, CHUNK):
        last = min(first + CHUNK, end)
        for i in range(np.uint64(first), np.uint64(last)):
            out[i] = factor * vector[i]
        for row in range(len(rows)):
            _add_multiple(first, last, out, factors[row], rows[row])
    return 0


@compiled
def _differences(
    start: int, end: int, a: Vector, b: Vector, c: Vector, d: Vector, first: Vector, second: Vector
) -> float:
    for i in range(np.uint64(start), np.uint64(end)):
        first[i] = a[i] - b[i]
    total = 0.0
    for i in range(np.uint64(start), np.uint64(end)):
        second[i] = c[i] - d[i]
        total += first[i] * second[i]
    return total
