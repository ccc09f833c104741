"""Compiled operations on vectors of unknowns. They avoid BLAS, whose threads would compete with torch's."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.threads import ENTRIES_PER_THREAD, run_in_parallel, shares


def dot(first: np.ndarray, second: np.ndarray) -> float:
    if len(first) < 2 * ENTRIES_PER_THREAD:
        return _dot(first, second)
    return sum(run_in_parallel(_dot, [(first[own], second[own]) for own in shares(len(first))]))


def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    if len(target) < 2 * ENTRIES_PER_THREAD:
        return _add_multiple(target, factor, source)
    run_in_parallel(_add_multiple, [(target[own], factor, source[own]) for own in shares(len(target))])


@compiled
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def weighted_norm(weights: np.ndarray, vector: np.ndarray) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += (weights[i] * vector[i]) ** 2
    return total**0.5


@compiled
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
