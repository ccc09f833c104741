"""The zz strain of plane stress as a second unknown of the Newton iteration in `chaboche_update`."""

import numpy as np

from plasolver.compiling import compiled


@compiled
def eliminate_zz(
    trial_zz: np.ndarray,
    mean: np.ndarray,
    xi_zz: np.ndarray,
    K: np.ndarray,
    G: np.ndarray,
    multiplier: np.ndarray,
    scalars: np.ndarray,
    coupling: np.ndarray,
) -> None:
    """Linearise the zz stress, so that it vanishes if the zz strain changes by `offset + rate g`. Put that into F."""
    trial_mises, mises, stiffness, along, fading = scalars[0], scalars[1], scalars[2], scalars[3], scalars[4]
    offset, rate, pull = coupling[0], coupling[1], coupling[2]
    for c in range(len(multiplier)):
        n, lost = xi_zz[c] / trial_mises[c], 3 * G[c] * multiplier[c] / trial_mises[c]
        slope = K[c] + G[c] * (4 / 3 * (1 - lost) + 3 * lost * n * n)
        compliance, pull[c] = 1 / max(slope, K[c]), 3 * G[c] * n
        offset[c] = (pull[c] * multiplier[c] - trial_zz[c] - 3 * K[c] * mean[c]) * compliance
        rate[c] = (pull[c] + lost * (fading[c] - 1.5 * n * along[c] / trial_mises[c])) * compliance
    for c in range(len(multiplier)):
        mises[c] += pull[c] * offset[c]
        stiffness[c] = max(stiffness[c] - pull[c] * rate[c], 1e-3 * stiffness[c])
    for c in range(len(multiplier)):
        offset[c] -= rate[c] * multiplier[c]


@compiled
def move_zz(
    coupling: np.ndarray,
    multiplier: np.ndarray,
    G: np.ndarray,
    trial_mises: np.ndarray,
    q: int,
    trial: np.ndarray,
    start: np.ndarray,
    mean: np.ndarray,
    zz: np.ndarray,
) -> float:
    """Change `zz` as `eliminate_zz` has found, and what follows from it. Returns the relative changes of stress."""
    move, rate, change = coupling[0], coupling[1], 0.0
    for c in range(len(zz)):
        move[c] += rate[c] * multiplier[c]
        change += abs(move[c]) * 2 * G[c] / trial_mises[c]
    for c in range(len(zz)):
        zz[c] += move[c]
        mean[c] += move[c] / 3
    for k in range(3):
        stress, relative, factor = trial[k, q], start[k], 4 / 3 if k == 2 else -2 / 3
        for c in range(len(zz)):
            stress[c] += factor * G[c] * move[c]
            relative[c] += factor * G[c] * move[c]
    return change
