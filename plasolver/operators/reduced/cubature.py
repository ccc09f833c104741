"""Empirical cubature (Hernandez et al., 2017): a few points with positive weights that match a full sum."""

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import cho_solve, cholesky, solve_triangular

# Each round adds this fraction of the points chosen so far.
GROWTH = 0.2
# It picks them from this many times as many that correlate best.
SHORTLIST = 4
MAX_ROUNDS = 60
RIDGE = 1e-10


def choose_points(
    integrands: Float[np.ndarray, "point function"], integrals: Float[np.ndarray, " function"], count: int
) -> tuple[Int[np.ndarray, " chosen"], Float[np.ndarray, " chosen"]]:
    """At most `count` points, and their weights.

    Each round adds points that supply what is still missing, fits the weights by least squares, and drops
    points until all weights are positive.
    """
    norms = np.linalg.norm(integrands, axis=1).clip(1e-30)
    chosen, weights, missing = np.empty(0, int), np.empty(0), integrals
    rows, gram, lower = np.empty((0, len(integrals))), np.empty((0, 0)), np.empty((0, 0))
    for _ in range(MAX_ROUNDS):
        scores = integrands @ missing.astype(integrands.dtype) / norms
        scores[chosen], wanted = -np.inf, min(count - len(chosen), 4 + int(GROWTH * len(chosen)))
        new = np.argsort(-scores)[: SHORTLIST * wanted]
        new = new[scores[new] > 1e-7 * np.linalg.norm(integrals)]
        added = integrands[new].astype(float) / norms[new, None]
        cross, own = rows @ added.T, added @ added.T + RIDGE * np.eye(len(new))
        known = solve_triangular(lower, cross, lower=True, check_finite=False)
        if not (best := _most_useful(own - known.T @ known, added @ missing, wanted)):
            break
        gram = np.block([[gram, cross[:, best]], [cross[:, best].T, own[np.ix_(best, best)]]])
        chosen, rows = np.r_[chosen, new[best]], np.vstack([rows, added[best]])
        kept, right = np.arange(len(chosen)), rows @ integrals
        while True:
            lower = cholesky(gram[np.ix_(kept, kept)], lower=True, check_finite=False)
            if ((weights := cho_solve((lower, True), right[kept])) > 0).all():
                break
            kept = kept[weights > 0]
        chosen, rows, gram = chosen[kept], rows[kept], gram[np.ix_(kept, kept)]
        missing = integrals - weights @ rows
        if len(chosen) >= 0.97 * count:
            break
    order = np.argsort(chosen)
    return chosen[order], (weights / norms[chosen])[order]


def _most_useful(gram: np.ndarray, correlations: np.ndarray, count: int) -> list[int]:
    """Orthogonal least squares: each pick lowers the misfit most, given the earlier ones, with a positive weight."""
    picks: list[int] = []
    squares, factor = gram.diagonal().copy(), np.empty((count, len(gram)))
    for done in range(min(count, len(gram))):
        gains = np.where(squares > 100 * RIDGE, correlations / np.sqrt(squares.clip(RIDGE)), 0)
        if gains[pick := int(gains.argmax())] <= 0:
            break
        factor[done] = (gram[pick] - factor[:done, pick] @ factor[:done]) / np.sqrt(squares[pick])
        squares, correlations = squares - factor[done] ** 2, correlations - gains[pick] * factor[done]
        picks.append(pick)
    return picks
