import numpy as np
import pytest
import torch

from plasolver.solvers.secant_pairs import SecantPairs
from plasolver.solvers.system import Iterate


@pytest.mark.parametrize("threads", [1, 3])
def test_the_direction_is_that_of_dense_bfgs_updates(threads, monkeypatch):
    monkeypatch.setattr("plasolver.solvers.vectors.ENTRIES_PER_THREAD", 2)
    monkeypatch.setattr("plasolver.threads.ENTRIES_PER_THREAD", 2)
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    random, size, memory = np.random.default_rng(0), 11, 3
    diagonal, points = random.uniform(1, 2, size), random.normal(size=(8, size))
    gradients = points**3 + points
    iterates = [Iterate(point, own, own, None) for point, own in zip(points, gradients, strict=True)]
    pairs = SecantPairs(memory, size)
    for count, iterate in enumerate(iterates):
        if count:
            pairs.add(iterates[count - 1], iterate)
        inverse = 1.5 * np.diag(diagonal)
        for s, y in list(zip(np.diff(points, axis=0), np.diff(gradients, axis=0), strict=True))[:count][-memory:]:
            projector = np.eye(size) - np.outer(s, y) / (s @ y)
            inverse = projector @ inverse @ projector.T + np.outer(s, s) / (s @ y)
        direction = pairs.direction(iterate.residual, lambda force: diagonal * force, 1.5)
        np.testing.assert_allclose(direction, -inverse @ iterate.residual, rtol=1e-10)


def test_a_pair_without_curvature_is_not_used():
    pairs, force = SecantPairs(2, 3), np.ones(3)
    pairs.add(Iterate(np.zeros(3), force, force, None), Iterate(np.ones(3), force, force, None))
    np.testing.assert_array_equal(pairs.direction(force, lambda own: own, 2.0), -2 * force)
