"""Von Mises plasticity with Voce and Chaboche hardening in uniaxial stress, integrated exactly."""

import math
from dataclasses import dataclass

import numpy as np

from plasolver.compiling import compiler

MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Parameters:
    """The flow stress is `yield_stress + H (1 - exp(-rate peeq))`. `backstress` has pairs of C and gamma."""

    E: float
    yield_stress: float
    H: float
    rate: float
    backstress: tuple[tuple[float, float], ...] = ()

    @classmethod
    def from_vector(cls, vector: np.ndarray) -> "Parameters":
        E, yield_stress, H, rate, *rest = map(float, vector)
        return cls(E, yield_stress, H, rate, tuple(zip(rest[::2], rest[1::2], strict=True)))

    @property
    def vector(self) -> np.ndarray:
        return np.r_[self.E, self.yield_stress, self.H, self.rate, np.ravel(self.backstress)]

    @property
    def names(self) -> list[str]:
        """The names of the entries of `vector`."""
        terms = range(1, len(self.backstress) + 1)
        return ["E", "yield_stress", "H", "rate", *(f"{name}{term}" for term in terms for name in ("C", "gamma"))]

    def stress(self, strain: np.ndarray) -> np.ndarray:
        """The stress along straight lines through the values of `strain`, from a virgin state at zero strain."""
        return integrate(np.ascontiguousarray(strain, dtype=float), self.vector)


@compiler()
def integrate(strain: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """`Parameters.stress` for `Parameters.vector`.

    Within an increment the flow keeps its sign s, so dq = s C dp - gamma q dp has a closed form: a plastic strain g
    adds (s C - gamma q) (1 - exp(-gamma g)) / gamma to q. Voce's term has the same form. The yield condition is then

        overstress = E g + the sum over the terms of modulus (1 - exp(-rate g)) / rate.

    The right side is concave, so Newton's method climbs to its root from g = 0.
    """
    E, yield_stress, H = vector[0], vector[1], vector[2]
    rates, C = np.maximum(vector[3::2], 1e-30), vector[2::2].copy()
    C[0] = H * rates[0]
    # Entry 0 is the rise of the flow stress, and the others are the backstresses.
    state, moduli, integral = np.zeros(len(rates)), np.zeros(len(rates)), np.zeros(len(rates))
    stress, plastic = np.empty(len(strain)), 0.0
    for row in range(len(strain)):
        relative = E * (strain[row] - plastic)
        for term in range(1, len(rates)):
            relative -= state[term]
        overstress = abs(relative) - yield_stress - state[0]
        if overstress > 0:
            sign, multiplier, slope = math.copysign(1.0, relative), 0.0, E
            for term in range(len(rates)):
                moduli[term] = C[term] - rates[term] * state[term] * (sign if term else 1.0)
                slope += moduli[term]
            residual = overstress
            for _ in range(MAX_ITERATIONS):
                multiplier += residual / slope
                residual, slope = overstress - E * multiplier, E
                for term in range(len(rates)):
                    integral[term] = -math.expm1(-rates[term] * multiplier) / rates[term]
                    residual -= moduli[term] * integral[term]
                    slope += moduli[term] * (1 - rates[term] * integral[term])
                if residual < 1e-13 * (yield_stress + overstress):
                    break
            plastic += sign * multiplier
            for term in range(len(rates)):
                state[term] += moduli[term] * integral[term] * (sign if term else 1.0)
        stress[row] = E * (strain[row] - plastic)
    return stress
