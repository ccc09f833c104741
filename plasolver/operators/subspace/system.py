"""The equations of a part in the coefficients of its modes. They serve any history of the part's load patterns."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from scipy.linalg import solve_triangular

from plasolver.errors import ConvergenceError
from plasolver.materials.kernels.law import as_arrays, is_compiled
from plasolver.materials.law import MaterialField
from plasolver.materials.plane_stress import with_thickness_strain
from plasolver.mechanics.body import Body
from plasolver.mechanics.loading import Loading, support_axes
from plasolver.operators.subspace.fields import ROWS, AxialFields, DenseFields
from plasolver.operators.subspace.kernels.minimise import minimise
from plasolver.operators.subspace.projection import Fields, Samples, Strains, stiffness_times, yielding_moduli
from plasolver.solvers.guesses import extrapolation_factors

# Added to the unit diagonal of the modes' stiffness, since modes may be nearly dependent. It is by precision.
RIDGES = {"float32": 3e-6, "float64": 1e-8}
# A step ends when the gradient is under this fraction of the energy norm of the stress.
TOLERANCE = 2e-4
# Steps are made so many at a time, so that memory does not grow with the history.
CHUNK = 2048


class Chunk(NamedTuple):
    """Consecutive steps. The displacement is the sum of `ReducedSystem.fields` with these `coefficients`."""

    coefficients: Float[np.ndarray, "step field"]
    reactions: Float[np.ndarray, "step test"]
    iterations: int


def support_fields(loading: Loading) -> Float[np.ndarray, "field node dim"]:
    """The prescribed displacement of each load pattern, then a unit displacement of each of `support_axes`."""
    axes = np.arange(loading.support_of.shape[1])
    units = [(loading.support_of == support) & (axes == axis) for support, axis in support_axes(loading)]
    return np.concatenate([loading.displacement, units])


class ReducedSystem:
    """`fields` holds the modes, and then an extension of each of `support_fields` into the body.

    A reaction is the work of the stress on the extension of its support. That extension is made orthogonal to the
    modes, so reactions are more accurate than the stress next to the support.
    """

    def __init__(self, body: Body, loading: Loading, fields: DenseFields | AxialFields, samples: Samples) -> None:
        self.body, self.loading = body, loading
        self.fields, self.axes, patterns = fields, support_axes(loading), len(loading.patterns)
        count = len(fields) - patterns - len(self.axes)
        modes, lifts, tests = slice(count), slice(count, count + patterns), slice(count + patterns, None)
        material, is_plane_stress = samples.material(body), body.plane_stress is not None
        strains = samples.strains(body, fields.columns, fields.axial)
        lam, mu = (samples.volumes * modulus[0] for modulus in yielding_moduli(material.properties, is_plane_stress))
        yielding = (1 - samples.mean(body, samples.linear_fraction)).clip(0)
        stiffness = fields.stiffness(body, samples.linear_fraction)
        stiffness += _sampled_stiffness(yielding * lam, yielding * mu, strains)
        force = loading.force.reshape(patterns, -1).T
        loaded = np.flatnonzero(force.any(1))
        external = fields.work(force[loaded], loaded)

        transform = _transform(stiffness, external[modes], RIDGES[strains.dtype.name])
        stiffness = transform.T @ stiffness @ transform
        rows = (transform.T.astype(strains.dtype) @ strains.reshape(-1, len(fields)).T).astype(np.float32, copy=False)
        self._transform, self._metric = transform[:, : count + patterns], stiffness[lifts, lifts]
        self._elastic_reactions = stiffness[tests, : count + patterns].copy()
        self._elastic_reactions[:, count:] -= transform[:, tests].T @ external
        self._matrices, self._moduli = (rows[modes], rows[lifts], rows[tests]), np.stack([lam * is_plane_stress, mu])
        properties = body.properties
        self._yield_norm = (
            float((body.basis.weights * properties.yield_stress**2 / (3 * properties.shear)).sum()) ** 0.5
        )
        self._rest = material.initial_state(2 * body.basis.dim)
        marks = np.full(len(mu), is_plane_stress)
        if is_compiled(material):
            self._minimise = partial(
                minimise, (*as_arrays(material), marks, np.empty((2 * body.basis.dim, 1, len(mu))))
            )
        else:
            self._minimise = partial(minimise.py_func, partial(_update_in_torch, material, marks))  # type: ignore[attr-defined]

    def without_modes(self, forces: Fields) -> Fields:
        """`forces` less the elastic force of the modes' response to them. What is left does no work on any mode."""
        count = len(self._matrices[0])
        orthonormal = self._transform[:, :count]
        coefficients = orthonormal @ (orthonormal.T @ self.fields.work(forces))
        response = self.fields.combine(coefficients.T.astype(self.fields.columns.dtype)).T
        return forces - stiffness_times(self.body, response) * ~self.loading.fixed.reshape(-1, 1)

    def displacements(self, coefficients: Float[np.ndarray, "step field"]) -> Float[np.ndarray, "step node dim"]:
        """In float64, since large coefficients may cancel. They meet the supports exactly."""
        flat, loading, patterns = self.fields.combine(coefficients), self.loading, len(self.loading.patterns)
        factors, fixed = coefficients[:, len(self._matrices[0]) :][:, :patterns], np.flatnonzero(loading.fixed)
        flat[:, fixed] = factors @ loading.displacement.reshape(patterns, -1)[:, fixed]
        return flat.reshape(len(flat), *loading.fixed.shape)

    def solve(self, factors: Float[np.ndarray, "step pattern"]) -> Iterator[Chunk]:
        """Raises `ConvergenceError` after the steps that have a minimum, if one has none."""
        count, state = len(self._matrices[0]), _stacked(self._rest)
        memory = (np.zeros(count), np.zeros(count), np.eye(count), state)
        extrapolation = extrapolation_factors(factors, self._metric)
        energies = np.maximum.accumulate(((factors @ self._metric) * factors).sum(1))
        tolerances = TOLERANCE * np.minimum(np.sqrt(energies.clip(0)), self._yield_norm)
        for first in range(0, len(factors), CHUNK):
            own = slice(first, first + CHUNK)
            loads = (np.ascontiguousarray(factors[own]), extrapolation[own], tolerances[own])
            q, plastic = np.empty((len(loads[0]), count)), np.empty((len(loads[0]), len(self.axes)))
            done, iterations = self._minimise(self._matrices, self._moduli, loads, memory, q, plastic)
            unknowns = np.hstack([q, loads[0]])[:done]
            yield Chunk(unknowns @ self._transform.T, unknowns @ self._elastic_reactions.T - plastic[:done], iterations)
            if done < len(q):
                raise ConvergenceError("the potential has no minimum over the modes")


def _sampled_stiffness(lam: np.ndarray, mu: np.ndarray, strains: Strains) -> Float[np.ndarray, "field field"]:
    """The stiffness of samples with these moduli, projected on the fields whose `strains` are given."""
    rows, samples, count = strains.shape
    total, size = np.zeros((count, count)), ROWS // rows
    lam, roots = lam[:, None].astype(strains.dtype), np.sqrt(2 * mu)[:, None].astype(strains.dtype)
    for start in range(0, samples, size):
        own = slice(start, start + size)
        scaled, trace = (roots[own] * strains[:, own]).reshape(-1, count), strains[: 2 if rows == 3 else 3, own].sum(0)
        total += scaled.T @ scaled + trace.T @ (lam[own] * trace)
    return total


def _transform(stiffness: np.ndarray, external: Float[np.ndarray, "mode pattern"], ridge: float) -> np.ndarray:
    """Its columns are the orthonormal modes, the elastic solutions, and the extensions orthogonal to the modes."""
    count, patterns = external.shape
    transform, orthonormal = np.eye(len(stiffness)), _orthonormalising(stiffness[:count, :count], ridge)
    imbalance = stiffness[:count, count:].copy()
    imbalance[:, :patterns] -= external
    transform[:count] = np.hstack([orthonormal, -orthonormal @ (orthonormal.T @ imbalance)])
    return transform


def _orthonormalising(stiffness: np.ndarray, ridge: float) -> np.ndarray:
    """T with T^T `stiffness` T = I, but for the ridge. A network that is not finite gives NaN, and so no minimum."""
    if not np.isfinite(stiffness).all():
        return np.full_like(stiffness, np.nan)
    diagonal = stiffness.diagonal()
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    try:
        lower = np.linalg.cholesky(scale[:, None] * stiffness * scale + ridge * np.eye(len(scale)))
    except np.linalg.LinAlgError:  # rounding outweighs the ridge
        return _orthonormalising(stiffness, 10 * ridge)
    return solve_triangular(lower, np.diag(scale), lower=True).T


def _stacked(state: dict[str, torch.Tensor]) -> np.ndarray:
    return torch.cat([value.reshape(-1, *value.shape[-2:]) for value in state.values()]).numpy()


def _update_in_torch(
    material: MaterialField, plane_stress: np.ndarray, strain: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    rest, total = material.initial_state(len(strain)), torch.from_numpy(strain)
    parts = torch.from_numpy(before).split([value.numel() // len(plane_stress) for value in rest.values()])
    state = {name: part.view_as(value) for (name, value), part in zip(rest.items(), parts, strict=True)}
    if plane_stress[0]:
        total = with_thickness_strain(material, total, state, torch.from_numpy(plane_stress))
    after[:] = _stacked(material.update(total, state)[1])
