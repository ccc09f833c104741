"""The displacement fields of a basis, and their products with the stiffness, with forces and with coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from plasolver.mechanics.body import Body
from plasolver.operators.subspace.projection import AtPoints, Fields, stiffness_times, stiffness_times_by_axis

# Products with the fields take so many of their rows at a time, which stay in cache.
ROWS = 1024


@dataclass(frozen=True, eq=False)
class DenseFields:
    """Each of the `columns` is one field."""

    columns: Fields
    axial = 0

    def __len__(self) -> int:
        return self.columns.shape[1]

    def stiffness(self, body: Body, linear_fraction: AtPoints) -> Float[np.ndarray, "field field"]:
        """The stiffness of `stiffness_times`, projected on the fields."""
        return _symmetric_product(self.columns, stiffness_times(body, self.columns, linear_fraction))

    def work(self, forces: Float[np.ndarray, "loaded case"], loaded: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The work on each field of the `forces` at the unknowns `loaded`, with the axes (field, case)."""
        return self.columns[loaded].T @ forces

    def combine(self, coefficients: Float[np.ndarray, "case field"]) -> Float[np.ndarray, "case unknown"]:
        """Sums of the fields, in the precision of the `coefficients`."""
        sums = np.empty((len(coefficients), len(self.columns)), coefficients.dtype)
        for own in _chunks(len(self.columns)):
            np.matmul(coefficients, self.columns[own].astype(sums.dtype, copy=False).T, sums[:, own])
        return sums


@dataclass(frozen=True, eq=False)
class AxialFields:
    """`DenseFields` for fields that move along one axis only. Their zeros are neither stored nor multiplied.

    Each of the first `axial` columns gives a field for each axis, which is its component along that axis. The fields
    are those along x, those along y and so on, and then the other columns as they are.
    """

    columns: Fields
    axial: int
    dim: int

    def __len__(self) -> int:
        return self.columns.shape[1] + (self.dim - 1) * self.axial

    def stiffness(self, body: Body, linear_fraction: AtPoints) -> Float[np.ndarray, "field field"]:
        forces = stiffness_times_by_axis(body, self.columns, linear_fraction)
        total = np.zeros((len(self), len(self)))
        for pair, (i, j) in enumerate(zip(*np.tril_indices(self.dim), strict=True)):
            block = (_symmetric_product if i == j else _product)(self.columns[i :: self.dim], forces[:, pair])
            total[np.ix_(self._field_of[i], self._field_of[j])] += block
            if i != j:
                total[np.ix_(self._field_of[j], self._field_of[i])] += block.T
        return total

    def work(self, forces: Float[np.ndarray, "loaded case"], loaded: np.ndarray | slice = slice(None)) -> np.ndarray:
        unknowns, total = np.arange(len(self.columns))[loaded], np.zeros((len(self), forces.shape[1]))
        for axis, fields in enumerate(self._field_of):
            own = unknowns % self.dim == axis
            total[fields] += self.columns[unknowns[own]].T @ forces[own]
        return total

    def combine(self, coefficients: Float[np.ndarray, "case field"]) -> Float[np.ndarray, "case unknown"]:
        by_node = self.columns.reshape(-1, self.dim, self.columns.shape[1])
        sums = np.empty((len(coefficients), *by_node.shape[:2]), coefficients.dtype)
        weights = [coefficients[:, fields] for fields in self._field_of]
        for own in _chunks(len(by_node)):
            for axis in range(self.dim):
                sums[:, own, axis] = weights[axis] @ by_node[own, axis].astype(sums.dtype, copy=False).T
        return sums.reshape(len(sums), len(self.columns))

    @cached_property
    def _field_of(self) -> Int[np.ndarray, "dim column"]:
        """The field that each component of each column belongs to."""
        columns, axes = np.arange(self.columns.shape[1]), np.arange(self.dim)[:, None]
        return columns + self.axial * np.where(columns < self.axial, axes, self.dim - 1)


def _symmetric_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first.T @ second`, which is known to be symmetric. Partial sums are added in float64."""
    size, half = first.shape[1], first.shape[1] // 2
    total = np.zeros((size, size))
    for own in _chunks(len(first)):
        total[:, :half] += first[own].T @ second[own, :half]
        total[half:, half:] += first[own, half:].T @ second[own, half:]
    return np.tril(total) + np.tril(total, -1).T


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    total = np.zeros((first.shape[1], second.shape[1]))
    for own in _chunks(len(first)):
        total += first[own].T @ second[own]
    return total


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + ROWS) for start in range(0, count, ROWS)]
