"""The ranges of the problems that a model was trained on, and warnings for a problem outside them."""

from collections.abc import Iterable

import numpy as np

from plasolver.materials.hardening import CURVES
from plasolver.materials.j2 import J2
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import AXES
from plasolver.mechanics.surface import lumped_surface

Ranges = dict[str, list[float]]
# A value may pass a bound by this factor, since training only samples its ranges; the mesh by more, by design.
MARGIN, MESH_MARGIN = 1.15, 10
# The names of the quantities are part of the formats. A model that lacks this one trained on J2 alone.
OTHER_LAW = "a law other than J2"


def ranges_of(problem: Problem) -> Ranges:
    """The least and greatest value of each quantity. All are dimensionless, as the operators' inputs are."""
    mesh, loading = problem.mesh, problem.loading
    properties, weights = problem.body.properties, problem.body.basis.weights
    E = 9 * properties.bulk * properties.shear / (3 * properties.bulk + properties.shear)
    plastic = properties.yield_stress < E
    isotropic = properties.hardening_modulus(0 * E) - properties.C
    strength = float(properties.yield_stress.min() * weights.sum()) / mesh.extent
    increments = np.diff(loading.factors, axis=0, prepend=0)
    sizes, totals = np.abs(loading.displacement).max((1, 2)) / mesh.extent, np.abs(loading.force).sum((1, 2)) / strength
    sides, surface = np.ptp(mesh.points, axis=0), lumped_surface(mesh)
    values = {
        "nu": E / (2 * properties.shear) - 1,
        "yield_stress / E": (properties.yield_stress / E)[plastic],
        "H / E": (isotropic / E)[plastic],
        "C / E": (properties.C / E)[plastic],
        "largest E / smallest E": [1, E.max() / E.min()],
        "load (prescribed displacement / size)": [0, (np.abs(loading.factors) * sizes).max()],
        "load (force / (yield_stress x section))": [0, (np.abs(loading.factors) * totals).max()],
        "load increment (prescribed displacement / size)": [0, (np.abs(increments) * sizes).max()],
        "number of nodes": len(mesh.points),
        "geometry (shortest / longest side)": sides.min() / sides.max(),
        "geometry (filled share of the bounding box)": float(weights.sum()) / problem.thickness / sides.prod(),
        "share of quadratic cells": np.isin(mesh.sizes, (6, 8) if mesh.dim == 2 else (10, 15, 20)).mean(),
        "plane stress": problem.analysis == "plane_stress",
        OTHER_LAW: [0, any(type(law) is not J2 for law in problem.body.material.laws)],
        "bbar elements": problem.element == "bbar",
        **{
            f"{name} hardening": [0, any(type(own) is curve for own in properties.curves)]
            for name, curve in CURVES.items()
        },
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
        least, most = trained.get(name, (0, 0) if trained and name == OTHER_LAW else (low, high))
        slack = MESH_MARGIN if name == "number of nodes" else MARGIN
        below, above = low < min(least / slack, least * slack) - 1e-12, high > max(most * slack, most / slack) + 1e-12
        if above and (high, most) == (1, 0):
            sentences.append(f"the problem is outside the model's training range, in which `{name}` never occurs.")
        elif below or above:
            value = low if below else high
            sentences.append(f"{name} is {value:.3g}, outside the model's training range of {least:.3g} to {most:.3g}.")
    return sentences
