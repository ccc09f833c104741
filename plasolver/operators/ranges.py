"""The ranges of the problems that a model was trained on, and how another problem departs from them."""

from collections.abc import Iterable

import numpy as np

from plasolver.materials.hardening import LAWS
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import AXES
from plasolver.mechanics.surface import lumped_surface

Ranges = dict[str, list[float]]
# A value may pass a bound by this factor, since training only samples its ranges; the mesh by more, by design.
MARGIN, MESH_MARGIN = 1.15, 10


def ranges_of(problem: Problem) -> Ranges:
    """The least and greatest value of each quantity. All are dimensionless, as the operators' inputs are."""
    mesh, material, loading, weights = problem.mesh, problem.body.material, problem.loading, problem.body.basis.weights
    E = 9 * material.bulk * material.shear / (3 * material.bulk + material.shear)
    plastic = material.yield_stress < E
    isotropic = material.hardening_modulus(0 * E) - material.C
    strength = float(material.yield_stress.min() * weights.sum()) / mesh.extent
    increments = np.diff(loading.factors, axis=0, prepend=0)
    sizes, totals = np.abs(loading.displacement).max((1, 2)) / mesh.extent, np.abs(loading.force).sum((1, 2)) / strength
    sides, surface = np.ptp(mesh.points, axis=0), lumped_surface(mesh)
    values = {
        "nu": E / (2 * material.shear) - 1,
        "yield_stress / E": (material.yield_stress / E)[plastic],
        "H / E": (isotropic / E)[plastic],
        "C / E": (material.C / E)[plastic],
        "largest E / smallest E": [1, E.max() / E.min()],
        "load (prescribed displacement / size)": [0, (np.abs(loading.factors) * sizes).max()],
        "load (force / (yield_stress x section))": [0, (np.abs(loading.factors) * totals).max()],
        "load increment (prescribed displacement / size)": [0, (np.abs(increments) * sizes).max()],
        "number of nodes": len(mesh.points),
        "geometry (shortest / longest side)": sides.min() / sides.max(),
        "geometry (filled share of the bounding box)": float(weights.sum()) / problem.thickness / sides.prod(),
        "share of quadratic cells": np.isin(mesh.sizes, (6, 8) if mesh.dim == 2 else (10, 20)).mean(),
        "plane stress": problem.analysis == "plane_stress",
        "bbar elements": problem.element == "bbar",
        **{f"{name} hardening": [0, any(type(own) is law for own in material.laws)] for name, law in LAWS.items()},
        **{
            f"supports (share of the surface with u{axis} prescribed)": surface @ fixed / surface.sum()
            for axis, fixed in zip(AXES, loading.fixed.T, strict=False)
        },
    }
    arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    return {name: [float(array.min()), float(array.max())] for name, array in arrays.items() if array.size}


def merge_ranges(parts: Iterable[Ranges]) -> Ranges:
    merged: Ranges = {}
    for part in parts:
        for name, (low, high) in part.items():
            known = merged.get(name, [low, high])
            merged[name] = [min(low, known[0]), max(high, known[1])]
    return merged


def range_warnings(problem: Problem, trained: Ranges) -> list[str]:
    """A sentence for each quantity of `problem` that lies outside the `trained` ranges."""
    sentences = []
    for name, (low, high) in ranges_of(problem).items():
        least, most = trained.get(name, (low, high))
        slack = MESH_MARGIN if name == "number of nodes" else MARGIN
        below, above = low < min(least / slack, least * slack) - 1e-12, high > max(most * slack, most / slack) + 1e-12
        if above and (high, most) == (1, 0):
            sentences.append(f"the problem is outside the model's training range, in which `{name}` never occurs.")
        elif below or above:
            value = low if below else high
            sentences.append(f"{name} is {value:.3g}, outside the model's training range of {least:.3g} to {most:.3g}.")
    return sentences
