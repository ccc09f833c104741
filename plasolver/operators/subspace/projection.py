"""Projecting the stiffness and the strain onto a few displacement fields.

The shear stiffness is split in two. A fraction is linear, and is integrated exactly on the whole mesh. The rest yields,
and is integrated at a few sample points. With the fraction near the ratio of plastic to elastic stiffness, the
potential stays convex, and the samples integrate a stress that stays small however large the plastic strain grows.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int

from plasolver.materials.law import MaterialField
from plasolver.materials.properties import Properties
from plasolver.mechanics.body import Body
from plasolver.operators.subspace.kernels.projection import (
    FIELDS_AT_ONCE,
    add_stiffness_times,
    add_stiffness_times_by_axis,
    add_strains,
)

Fields = Float[np.ndarray, "unknown field"]
# In 2D the rows are xx, yy and xy. The zz strain of a field is zero, or follows from plane stress.
Strains = Float[np.ndarray, "row sample field"]
AtPoints = Float[np.ndarray, "point cell"]


@dataclass(frozen=True, eq=False)
class Samples:
    """Where the yielding part of the stiffness is integrated. A sample is the mean over a group of integration points.

    Attributes:
        group_of: The sample that each integration point belongs to, or -1.
        volumes: The volume that each sample stands for.
        linear_fraction: The fraction of the shear stiffness that is taken as linear.
    """

    group_of: Int[np.ndarray, "point cell"]
    volumes: Float[np.ndarray, " sample"]
    linear_fraction: AtPoints

    def mean(self, body: Body, values: AtPoints) -> Float[np.ndarray, " sample"]:
        weights, groups = body.basis.weights.numpy().ravel(), self.group_of.ravel() + 1
        return np.bincount(groups, weights * values.ravel())[1:] / np.bincount(groups, weights)[1:]

    def material(self, body: Body) -> MaterialField:
        """With one point and a cell for each sample. No group holds two kinds of law."""
        material, cell = body.material, np.empty(len(self.volumes) + 1, int)
        cell[self.group_of] = np.arange(self.group_of.shape[1])
        means: dict[str, Any] = {}
        for name, field in material.properties.at_points().items():
            rows = [self.mean(body, values) for values in field.numpy().reshape(-1, *self.group_of.shape)]
            means[name] = torch.from_numpy(np.stack(rows)).view(*field.shape[:-2], 1, -1)
        properties = replace(material.properties, curve_of=material.properties.curve_of[cell[:-1]], **means)
        return MaterialField(properties, material.laws, material.law_of[cell[:-1]])

    def strains(self, body: Body, fields: Fields, axial: int = 0) -> Strains:
        """With `axial`, the `fields` are the columns of `AxialFields`."""
        basis, weights = body.basis, body.basis.weights.numpy()
        out = np.zeros((3 * basis.dim - 3, len(self.volumes), fields.shape[1] + (basis.dim - 1) * axial), fields.dtype)
        totals = np.bincount(self.group_of.ravel() + 1, weights.ravel()).clip(1e-300)
        fractions = weights / totals[self.group_of + 1]
        add_strains(
            basis.cells.numpy(),
            basis.gradients.numpy(),
            self.group_of,
            fractions,
            np.ascontiguousarray(fields),
            axial,
            out,
        )
        return out


def yielding_moduli(properties: Properties, plane_stress: bool) -> tuple[AtPoints, AtPoints]:
    """Lame's moduli of the stiffness that plastic flow can relieve: the deviatoric part, or all in plane stress."""
    K, G = properties.bulk.numpy(), properties.shear.numpy()
    return (2 * G * (3 * K - 2 * G) / (3 * K + 4 * G) if plane_stress else -2 / 3 * G), G


def hooke(lam: np.ndarray, mu: np.ndarray, strains: Strains) -> Strains:
    """The stresses of an isotropic solid with one pair of moduli for each sample."""
    lam, mu = (modulus[:, None].astype(strains.dtype) for modulus in (lam, mu))
    stresses, dim = 2 * mu * strains, 2 if len(strains) == 3 else 3
    stresses[:dim] += lam * strains[:dim].sum(0)
    return stresses


def stiffness_times(
    body: Body, fields: Fields, linear_fraction: AtPoints | float = 1.0, bulk_fraction: float = 1.0
) -> Fields:
    """The elastic stiffness times `fields`. The fractions scale its yielding part and the rest."""
    forces = np.zeros(fields.shape, fields.dtype)
    add_stiffness_times(*_stiffness_arrays(body, linear_fraction, bulk_fraction), np.ascontiguousarray(fields), forces)
    return forces


def stiffness_times_by_axis(
    body: Body, fields: Fields, linear_fraction: AtPoints
) -> Float[np.ndarray, "node pair field"]:
    """The force along axis i that component j of the `fields` causes, for the pairs of `np.tril_indices`."""
    dim, count = body.basis.dim, fields.shape[1]
    padded = -(-count // FIELDS_AT_ONCE) * FIELDS_AT_ONCE
    forces = np.zeros((len(fields) // dim, dim * (dim + 1) // 2, padded), fields.dtype)
    add_stiffness_times_by_axis(*_stiffness_arrays(body, linear_fraction, 1.0), np.ascontiguousarray(fields), forces)
    return forces[..., :count]


def _stiffness_arrays(
    body: Body, linear_fraction: AtPoints | float, bulk_fraction: float
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
    """The cells, the gradients and the moduli, as the kernels take them."""
    basis, weights, is_plane_stress = body.basis, body.basis.weights.numpy(), body.plane_stress is not None
    lam, mu = (weights * linear_fraction * modulus for modulus in yielding_moduli(body.properties, is_plane_stress))
    bulk = weights * body.properties.bulk.numpy() * (bulk_fraction * (not is_plane_stress))
    bbar = basis.marked(basis.bbar).numpy()
    moduli = (lam + bulk * ~bbar, mu, weights, bulk.sum(0) * bbar)
    return basis.cells.numpy(), np.ascontiguousarray(basis.gradients), tuple(map(np.ascontiguousarray, moduli))
