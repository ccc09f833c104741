"""Compiled operations on vectors of unknowns. They avoid BLAS, whose threads cost more than they save here."""

import numpy as np

from plasolver.compiling import compiled


@compiled
def dot(first: np.ndarray, second: np.ndarray) -> float:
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
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
