"""The convergence test of a load step."""

import math
from dataclasses import dataclass

import numpy as np

from plasolver.solvers.system import Iterate, System, norm
from plasolver.solvers.vectors import weighted_norm

# A residual above the tolerance is accepted as round-off only up to this fraction of the force. Past collapse the
# displacement grows without bound, and its round-off with it.
MAX_ROUND_OFF = 1e-5


@dataclass(frozen=True)
class ResidualTest:
    """The out-of-balance force is under `tolerance` times the largest internal force so far, or is round-off."""

    system: System
    tolerance: float
    largest_force: float

    def target(self, iterate: Iterate) -> float:
        scale, fixed = max(self.largest_force, iterate.force_norm), self.system.fixed
        noise = self.system.force_noise
        if (round_off := weighted_norm(noise, iterate.displacement)) > MAX_ROUND_OFF * scale:
            # Supports that move the body rigidly make no force at all to compare with.
            rigid = np.abs(iterate.displacement[fixed]).max(initial=0) * norm(noise)
            round_off = min(round_off, max(MAX_ROUND_OFF * scale, rigid))
        return max(self.tolerance * scale, 2 * float(round_off))

    def passes(self, iterate: Iterate) -> bool:
        return meets(iterate, self.target(iterate))


def meets(iterate: Iterate, target: float) -> bool:
    return math.isfinite(iterate.force_norm) and iterate.residual_norm <= target
