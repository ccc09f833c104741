"""Warnings about a problem that can be solved, but is probably not the one that its author meant."""

import numpy as np
import torch

from plasolver.errors import listing
from plasolver.mechanics.joints import joint_warnings
from plasolver.mechanics.material import NEVER_YIELDS
from plasolver.mechanics.problem import Problem

# Real solids yield at strains well inside this range. A factor of 1,000 in a unit takes a metal outside it.
YIELD_STRAINS = (2e-5, 0.3)
# The largest plausible ratios of a hardening modulus to E, and of one material's E to another's.
MAX_HARDENING = 50
MAX_CONTRAST = 2.5e5
SAME_UNIT = "Give E, the yield stress, the hardening and the loads in one unit, such as MPa with mm and N."


def problem_warnings(problem: Problem) -> list[str]:
    found = (
        _mixed_units(problem) + _no_load(problem) + joint_warnings(problem.mesh, problem.constraints, problem.breadth)
    )
    if problem.analysis == "plane_stress" and problem.element == "bbar":
        found.append("nothing locks in volume in plane stress, so `element: bbar` runs as `standard`.")
    if problem.temperature is not None and not any(material.expansion for material in problem.materials):
        found.append("`temperature` has no effect, since no material has an `expansion`.")
    return found


def is_loaded(problem: Problem) -> bool:
    """Whether a support moves, the body expands, or a force acts on something that is free to move."""
    loading = problem.loading
    acting = loading.displacement.any((1, 2)) | (loading.force * ~loading.fixed).any((1, 2))
    if table := loading.equations:
        acting = table.initial.values.any(1) | table.initial.forces.any(1)
    acting[list(loading.thermal_strain)] = True
    return bool(loading.factors[:, acting].any())


def _mixed_units(problem: Problem) -> list[str]:
    own = problem.body.properties
    young = 9 * own.bulk * own.shear / (3 * own.bulk + own.shear)
    E, yield_stress, C = (field.numpy().ravel() for field in (young, own.yield_stress, own.C))
    if own.backstress_C is not None and own.backstress_gamma is not None:
        C = C + (own.backstress_C / (1 + own.backstress_gamma)).sum(0).numpy().ravel()
    # The secant up to a PEEQ of 1, since a curve may start with any slope.
    H = own.flow_stress(torch.ones_like(own.shear)).numpy().ravel() - yield_stress
    strains, found = np.where(yield_stress < 0.99 * NEVER_YIELDS * E, yield_stress / E, YIELD_STRAINS[1]), []
    for at in dict.fromkeys([strains.argmin(), strains.argmax()]):
        if not YIELD_STRAINS[0] <= strains[at] <= YIELD_STRAINS[1]:
            likely = "E may be in Pa and the yield stress in MPa."
            if strains[at] > YIELD_STRAINS[1]:
                likely = "E may be in GPa, or the yield stress in Pa. For an elastic material, give an infinite one."
            found.append(
                f"E is {E[at]:.4g} and the yield stress {yield_stress[at]:.4g}, so the material yields at a strain of "
                f"{strains[at]:.1e}. Metals yield near 1e-03. {likely}"
            )
    if not found and (ratios := np.maximum(H, C) / E).max() > MAX_HARDENING:
        found.append(f"the hardening modulus is {ratios.max():.3g} times E, and that of a metal is less than E.")
    if not found and E.max() > MAX_CONTRAST * E.min():
        found.append(f"E ranges from {E.min():.4g} to {E.max():.4g} within the mesh.")
    return [f"the units look mixed: {text} {SAME_UNIT}" for text in found]


def _no_load(problem: Problem) -> list[str]:
    if is_loaded(problem):
        return []
    loading = problem.loading
    unused = [name for name, column in problem.history.items() if name not in loading.patterns and column.any()]
    if loading.factors[:, loading.force.any((1, 2))].any():
        cause = "Every force acts where a support holds the body. Move the load, or free that direction."
    elif unused:
        cause = (
            f"No support or load uses the history's {listing(unused)}. Name a column in one, as in `uy: {unused[0]}`."
        )
    else:
        cause = "Add a load or a displacement that is not zero."
    return [f"nothing is loaded, so every stress and displacement is zero. {cause}"]
