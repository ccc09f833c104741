"""BFGS on the coefficients of the modes, step after step.

The modes are orthonormal in the elastic stiffness, and the lift is the elastic solution among them. So the gradient of
the potential is q less the force of the plastic strain on the modes, and the identity is the elastic Hessian.

`minimise` is compiled for a material that has a kernel. For any other, the same function runs as Python.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from plasolver.compiling import compiled
from plasolver.materials.kernels.law import update

MAX_ITERATIONS, MAX_TRIALS = 400, 12
# A step length is accepted unless the slope at its end has risen past this fraction of the descent at its start.
SLACK = 0.5


def update_samples(material: Any, strain: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    """Fill the state `after`. The rows of a state are the plastic strain, PEEQ, and then the law's other variables."""
    material(strain, before, after)


@overload(update_samples)
def _compiled_update_samples(material, strain, before, after):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    def run(material, strain, before, after):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        (moduli, curves, plane_stress, stress), size = material, len(strain)
        terms = (len(moduli[5]), *strain.shape)
        old = (before[:size], before[size], before[size + 1 :].reshape(terms))
        new = (after[:size], after[size], after[size + 1 :].reshape(terms))
        zero = np.int64(0)  # Numba would compile the law anew for a literal
        update(strain, moduli, curves, old, new, stress, zero, zero, plane_stress)

    return run


@compiled
def minimise(
    material: Any,
    matrices: tuple,
    moduli: np.ndarray,
    loads: tuple,
    memory: tuple,
    coefficients: np.ndarray,
    forces: np.ndarray,
) -> tuple[int, int]:
    """Fill `coefficients`, and the `forces` of the plastic strain on the test fields. Returns steps and iterations.

    `loads` holds each step's factors, extrapolation factor and tolerance. `memory` holds q, its last increment, the
    inverse Hessian and the state, and is left ready for further steps. It stops early at a step that has no minimum.
    """
    (modes, lifts, tests), (factors, extrapolation, tolerances), (q, increment, inverse, state) = (
        matrices,
        loads,
        memory,
    )
    count, iterations = moduli.shape[1], 0
    after, strain = np.empty_like(state), np.empty((4 if modes.shape[1] == 3 * count else 6, 1, count))
    stress = np.empty(modes.shape[1], np.float32)
    for step in range(len(factors)):
        if extrapolation[step] == 0:
            inverse[:] = np.eye(len(q))
        lift = factors[step].astype(np.float32) @ lifts
        x, direction = q + extrapolation[step] * increment, np.zeros_like(q)
        start, start_gradient, length, descent, trials = x, direction, 0.0, 0.0, 0
        for evaluation in range(MAX_ITERATIONS + 1):
            _expand(x.astype(np.float32) @ modes, lift, strain)
            update_samples(material, strain, state, after)
            _plastic_stress(after, moduli, stress)
            gradient = x - modes @ stress
            iterations += 1
            if gradient @ gradient <= tolerances[step] ** 2:
                break
            if evaluation == MAX_ITERATIONS or not np.isfinite(gradient @ gradient):
                return step, iterations
            slope = direction @ gradient
            if evaluation and slope > SLACK * descent and trials < MAX_TRIALS:
                length, trials = length * max(descent / (descent + slope), 0.1), trials + 1
            else:
                _update_inverse(inverse, x - start, gradient - start_gradient)
                start, start_gradient, direction = x, gradient, -(inverse @ gradient)
                length, descent, trials = 1.0, -(direction @ gradient), 0
            x = start + length * direction
        increment[:], q[:], state[:] = x - q, x, after
        coefficients[step], forces[step] = x, tests @ stress
    return len(factors), iterations


@compiled
def _expand(of_modes: np.ndarray, of_lift: np.ndarray, strain: np.ndarray) -> None:
    components, _, count = strain.shape
    strain[2] = 0.0
    for row in range(len(of_modes) // count):
        out = strain[3 if components == 4 and row == 2 else row, 0]
        first, second = of_modes[row * count :], of_lift[row * count :]
        for sample in range(count):
            out[sample] = first[sample] + second[sample]


@compiled
def _plastic_stress(state: np.ndarray, moduli: np.ndarray, stress: np.ndarray) -> None:
    """Hooke's law of the plastic strain, times the volume. The first modulus is zero except in plane stress."""
    count = moduli.shape[1]
    rows, lam, mu, xx, yy = len(stress) // count, moduli[0], moduli[1], state[0, 0], state[1, 0]
    for row in range(rows):
        plastic, out, normal = state[3 if rows == 3 and row == 2 else row, 0], stress[row * count :], 1.0 * (row < 2)
        for sample in range(count):
            out[sample] = 2 * mu[sample] * plastic[sample] + normal * lam[sample] * (xx[sample] + yy[sample])


@compiled
def _update_inverse(inverse: np.ndarray, increment: np.ndarray, change: np.ndarray) -> None:
    curvature = increment @ change
    if curvature > 1e-8 * (increment @ increment):
        mapped = inverse @ change / curvature
        mapped -= 0.5 * (1 + change @ mapped) / curvature * increment
        for i in range(len(mapped)):
            for j in range(len(mapped)):
                inverse[i, j] -= increment[i] * mapped[j] + mapped[i] * increment[j]
