"""Sampling the material on compact patches of cells, so that a step costs the same on any mesh."""

import numpy as np
import torch
from scipy.spatial import KDTree

from plasolver.mechanics.problem import Problem
from plasolver.operators.subspace.projection import Samples


def patches(problem: Problem, count: int) -> Samples:
    """About `count` patches with equal numbers of cells. On a small mesh, each point is one."""
    body = problem.body
    weights, properties = body.basis.weights.numpy(), body.properties
    if weights.size <= 2 * count:
        real = weights > 0
        return Samples(np.where(real, real.cumsum().reshape(real.shape) - 1, -1), weights[real], 0 * weights)
    # The leaves of a balanced k-d tree are compact, and so are runs of a power of two of them.
    centres = problem.mesh.points[problem.mesh.cells[:, : problem.mesh.dim + 1]].mean(1)
    leaves, cells = 2 ** round(np.log2(count)), len(centres)
    order, patch = KDTree(centres, leafsize=max(1, cells // leaves)).indices, np.empty(cells, int)
    patch[order] = np.searchsorted(_halves(cells, leaves), np.arange(cells), "right")
    is_elastic = (properties.yield_stress > properties.shear)[0].numpy()
    kinds = (properties.curve_of * len(body.material.laws) + body.material.law_of).numpy() * 2 + is_elastic
    patch = np.unique(patch * (kinds.max() + 1) + kinds, return_inverse=True)[1]
    # What varies within a patch resists with about the plastic stiffness, as it would where the patch yields.
    hardening = properties.hardening_modulus(torch.zeros_like(properties.H))
    fraction = np.where(is_elastic, 1, 0.02 + 0.6 * (hardening / (hardening + 3 * properties.shear)).numpy())
    return Samples(np.tile(patch, (len(weights), 1)), np.bincount(patch, weights.sum(0)), fraction)


def _halves(cells: int, leaves: int) -> np.ndarray:
    """Where the tree cuts its order of the cells."""
    cuts = np.array([0, cells])
    while len(cuts) <= leaves:
        cuts = np.sort(np.r_[cuts, cuts[:-1] + np.diff(cuts) // 2])
    return cuts
