"""Warnings about volumetric locking: cells that are too stiff where the material is nearly incompressible."""

import numpy as np

from plasolver.mechanics.solution import Solution

# A point is nearly incompressible if its shear modulus is under this fraction of its bulk modulus: nu of 0.46.
INCOMPRESSIBLE = 0.08
AFFECTED_VOLUME = 0.01
# Every cell carries a uniform stress exactly, so nothing locks while it varies by less than this fraction.
UNIFORM = 1e-6
# For each cell type that locks: the values of `element` that cure it, and the remedy.
REMEDIES = {
    "quad4": (("bbar",), "Set `element: bbar`, or pass `--element bbar`."),
    "hex8": (("bbar",), "Set `element: bbar`, or pass `--element bbar`."),
    "quad8": (("bbar", "reduced"), "Set `element: reduced`, or pass `--element reduced`."),
    "hex20": (("bbar", "reduced"), "Set `element: reduced`, or pass `--element reduced`."),
    "tri3": ((), "`bbar` cannot help a cell with one point: mesh with tri6, or with quads and `element: bbar`."),
    "tet4": ((), "`bbar` cannot help a cell with one point: mesh with tet10, or with hex8 and `element: bbar`."),
}


def locking_advice(solution: Solution) -> list[str]:
    """A warning for each cell type that locks, if enough of it is incompressible or flows with little hardening."""
    problem, material, basis = solution.problem, solution.problem.body.properties, solution.problem.body.basis
    if problem.analysis == "plane_stress":
        return ["nothing locks in plane stress, so `element: bbar` runs as `standard`."] * (problem.element == "bbar")
    if not len(solution.peeq) or np.ptp(solution.stress[-1], axis=0).max() <= UNIFORM * solution.mises.max():
        return []
    peeq = material.shear.new_tensor(solution.peeq[-1]).expand_as(material.shear)
    flowing = (material.hardening_modulus(peeq) < 0.15 * material.shear) & (
        3 * material.shear * peeq > material.yield_stress
    )
    affected = basis.cell_integral(flowing | (material.shear < INCOMPRESSIBLE * material.bulk)) / basis.weights.sum()
    advice = []
    for element, cells, _ in problem.mesh.blocks():
        cures, remedy = REMEDIES.get(element.name, ((problem.element,), ""))
        if problem.element not in cures and affected[cells].sum() > AFFECTED_VOLUME:
            advice.append(
                f"{element.name} cells lock where the material keeps its volume, as it does here (plastic flow with "
                f"little hardening, or nu near 0.5), so forces may come out too high. {remedy}"
            )
    return advice
