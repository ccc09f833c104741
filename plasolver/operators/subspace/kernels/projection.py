"""The stiffness times many displacement fields, and their strains. The fields lie along the last axis."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.tensors import ROOT_HALF


@compiled
def add_stiffness_times(
    cells: np.ndarray, gradients: np.ndarray, moduli: tuple, fields: np.ndarray, forces: np.ndarray
) -> None:
    """`moduli` are weighted by volume: Lame's two at the points, and for each cell a modulus on its mean dilatation."""
    cell_nodes, dim, points, count = gradients.shape
    (lam, mu, weights, mean_bulk), size = moduli, cell_nodes * dim
    local, slope, mean = np.empty((size, size)), np.empty(size), np.empty(size)
    for cell in range(count):
        local[:], mean[:], volume = 0.0, 0.0, 0.0
        for q in range(points):
            volume += weights[q, cell]
            for n in range(size):
                slope[n] = gradients[n // dim, n % dim, q, cell]
                mean[n] += weights[q, cell] * slope[n]
            _add_point(local, slope, dim, lam[q, cell], mu[q, cell])
        for m in range(size if mean_bulk[cell] else 0):
            for n in range(size):
                local[m, n] += mean_bulk[cell] * mean[m] * mean[n] / volume**2
        for m in range(size):
            row = cells[m // dim, cell] * dim + m % dim
            for a in range(cell_nodes):
                first = cells[a, cell] * dim
                x, y, z = local[m, a * dim], local[m, a * dim + 1], local[m, a * dim + dim - 1]
                if dim == 2:
                    for k in range(fields.shape[1]):
                        forces[row, k] += x * fields[first, k] + y * fields[first + 1, k]
                else:
                    for k in range(fields.shape[1]):
                        forces[row, k] += x * fields[first, k] + y * fields[first + 1, k] + z * fields[first + 2, k]


@compiled
def _add_point(local: np.ndarray, slope: np.ndarray, dim: int, lam: float, mu: float) -> None:
    for a in range(0, len(slope), dim):
        for b in range(0, len(slope), dim):
            product = 0.0
            for i in range(dim):
                product += slope[a + i] * slope[b + i]
                for j in range(dim):
                    local[a + i, b + j] += lam * slope[a + i] * slope[b + j] + mu * slope[a + j] * slope[b + i]
            for i in range(dim):
                local[a + i, b + i] += mu * product


@compiled
def add_strains(
    cells: np.ndarray,
    gradients: np.ndarray,
    group_of: np.ndarray,
    weights: np.ndarray,
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each point's strain, times its weight, to its group in `out`. A group of -1 is none. 2D has no zz row."""
    cell_nodes, dim, points, count = gradients.shape
    summed = np.zeros((cell_nodes, dim))
    for cell in range(count):
        for q in range(points):
            group = group_of[q, cell]
            if group < 0:
                continue
            for a in range(cell_nodes):
                for j in range(dim):
                    summed[a, j] += weights[q, cell] * gradients[a, j, q, cell]
            if q + 1 < points and group_of[q + 1, cell] == group:
                continue
            for a in range(cell_nodes):
                for i in range(dim):
                    for j in range(dim):
                        row = i if i == j else dim if i + j == 1 else 4 if i + j == 3 else 5
                        factor, unknown = summed[a, j] * (1.0 if i == j else ROOT_HALF), cells[a, cell] * dim + i
                        for k in range(fields.shape[1]):
                            out[row, group, k] += factor * fields[unknown, k]
            summed[:] = 0.0
