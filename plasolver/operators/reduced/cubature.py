"""Empirical cubature (Hernandez et al., 2017): a few points with positive weights that match a full sum."""

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import cho_factor, cho_solve

# Each round adds this fraction of the points chosen so far.
GROWTH = 0.12
MAX_ROUNDS = 120


def choose_points(
    integrands: Float[np.ndarray, "point function"], integrals: Float[np.ndarray, " function"], count: int
) -> tuple[Int[np.ndarray, " chosen"], Float[np.ndarray, " chosen"]]:
    """At most `count` points, and their weights.

    Each round adds the points that correlate best with what is still missing, fits the weights by least squares, and
    drops points until all weights are positive.
    """
    norms = np.linalg.norm(integrands, axis=1).clip(1e-30)
    chosen, weights, missing = np.empty(0, int), np.empty(0), integrals
    rows, gram = np.empty((0, len(integrals))), np.empty((0, 0))
    for _ in range(MAX_ROUNDS):
        scores = integrands @ missing.astype(integrands.dtype) / norms
        scores[chosen] = -np.inf
        new = np.argsort(-scores)[: min(count - len(chosen), 1 + int(GROWTH * len(chosen)))]
        new = new[scores[new] > 1e-7 * np.linalg.norm(integrals)]
        if not len(new):
            break
        added = integrands[new].astype(float) / norms[new, None]
        cross = rows @ added.T
        gram = np.block([[gram, cross], [cross.T, added @ added.T + 1e-10 * np.eye(len(new))]])
        chosen, rows = np.r_[chosen, new], np.vstack([rows, added])
        kept, right = np.arange(len(chosen)), rows @ integrals
        while ((weights := cho_solve(cho_factor(gram[np.ix_(kept, kept)]), right[kept])) <= 0).any():
            kept = kept[weights > 0]
        chosen, rows, gram = chosen[kept], rows[kept], gram[np.ix_(kept, kept)]
        missing = integrals - weights @ rows
        if len(chosen) >= 0.97 * count:
            break
    order = np.argsort(chosen)
    return chosen[order], (weights / norms[chosen])[order]
