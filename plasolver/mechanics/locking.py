"""Warnings about cells that are too stiff, measured from the spurious stress that locking leaves in them."""

from itertools import combinations

import numpy as np
from jaxtyping import Float

from plasolver.materials.properties import Properties
from plasolver.mechanics.body import Step
from plasolver.mechanics.elements import HEX8, QUAD4, WEDGE6, Element
from plasolver.mechanics.recovery import Recovery
from plasolver.tensors import Scalars, Tensors, as_matrix, contract, deviator, mises, trace

# A point is nearly incompressible if its shear modulus is under this fraction of its bulk modulus: nu of 0.46.
INCOMPRESSIBLE = 0.08
# Such points matter if they fill this fraction of the body, or take this fraction of the work, as under a punch.
AFFECTED_VOLUME = 0.01
AFFECTED_WORK = 0.1
# Cells lock in volume if their pressure jumps by this fraction of the Mises stress, as a root mean square.
PRESSURE_JUMP = 0.1
# They lock in shear if spurious stress holds this fraction of the elastic energy.
SPURIOUS_ENERGY = 0.1
# For each cell type that locks in volume: the values of `element` that cure it, and the remedy.
REMEDIES = {
    "quad4": (("bbar", "incompatible"), "Set `element: bbar`, or pass `--element bbar`."),
    "hex8": (("bbar", "incompatible"), "Set `element: bbar`, or pass `--element bbar`."),
    "quad8": (("bbar", "reduced"), "Set `element: reduced`, or pass `--element reduced`."),
    "hex20": (("bbar", "reduced"), "Set `element: reduced`, or pass `--element reduced`."),
    "tri3": ((), "`bbar` cannot help a cell with one point: mesh with tri6, or with quads and `element: bbar`."),
    "tet4": ((), "`bbar` cannot help a cell with one point: mesh with tet10, or with hex8 and `element: bbar`."),
    "wedge6": ((), "`bbar` does too little for a wedge6: mesh with wedge15, or with hex8 and `element: bbar`."),
}
INCOMPATIBLE = "Set `element: incompatible`, or pass `--element incompatible`."
# The same for the cell types that lock in shear.
BENDING_REMEDIES = {
    "quad4": (("incompatible",), INCOMPATIBLE),
    "hex8": (("incompatible",), INCOMPATIBLE),
    "tri3": ((), "Mesh with tri6, or with smaller cells."),
    "tet4": ((), "Mesh with tet10, or with smaller cells."),
    "wedge6": ((), "Mesh with wedge15, or with smaller cells."),
}


def volumetric_locking(recovery: Recovery, step: Step, final_peeq: Scalars) -> list[str]:
    """Where the material keeps its volume, the pressure of a locked cell is far from that of its neighbours."""
    problem, material, basis = recovery.problem, recovery.problem.body.properties, recovery.problem.body.basis
    types = [(own.name, cells) for own, cells, _ in problem.mesh.blocks() if own.name in REMEDIES]
    types = [(name, cells) for name, cells in types if problem.element not in REMEDIES[name][0]]
    if problem.analysis == "plane_stress" or not types:
        return []
    flowing = (material.hardening_modulus(final_peeq) < 0.15 * material.shear) & (
        3 * material.shear * final_peeq > material.yield_stress
    )
    keeps_volume = flowing | (material.shear < INCOMPRESSIBLE * material.bulk)
    if not keeps_volume.any():
        return []
    work = _elastic_energy(step.stress, material) + mises(step.stress) * step.state["peeq"]
    affected, affected_work = (basis.cell_integral(keeps_volume * own).numpy() for own in (1, work))
    advice = []
    for name, cells in types:
        share = affected[cells].sum() / float(basis.weights.sum())
        work_share = affected_work[cells].sum() / float(basis.cell_integral(work).sum())
        if share <= AFFECTED_VOLUME and work_share <= AFFECTED_WORK:
            continue
        jumps = _mean_square_jump(recovery, trace(step.stress) / 3)
        squares = basis.cell_mean(mises(step.stress).square()).numpy()
        ratio = np.sqrt((affected * jumps)[cells].sum() / (affected * squares)[cells].sum())
        if ratio > PRESSURE_JUMP:
            advice.append(
                f"{name} cells lock where the material keeps its volume, as it does in {share:.1%} of the body, "
                f"which takes {work_share:.0%} of the work (plastic flow with little hardening, or nu near 0.5). Their "
                f"pressure jumps by {ratio:.0%} of the Mises stress, and forces may come out too high. "
                f"{REMEDIES[name][1]}"
            )
    return advice


def shear_locking(recovery: Recovery, step: Step) -> list[str]:
    """A linear cell cannot bend. The energy of the stress that it makes instead is stiffness that the part lacks."""
    problem, basis, material = recovery.problem, recovery.problem.body.basis, recovery.problem.body.properties
    deviatoric, density, advice = deviator(step.stress), _elastic_energy(step.stress, material), []
    total, compliance = float(basis.cell_integral(density).sum()), basis.cell_integral(1 / material.shear).numpy()
    for element, cells, nodes in problem.mesh.blocks():
        if element.name not in BENDING_REMEDIES or problem.element in BENDING_REMEDIES[element.name][0]:
            continue
        if element not in (QUAD4, HEX8):
            squares = sum(_mean_square_jump(recovery, component)[cells] for component in deviatoric) / 2
        else:
            squares = _mean_square_shear(
                element, problem.mesh.points[nodes], as_matrix(step.stress).numpy()[..., cells]
            )
        if (share := (squares * compliance[cells]).sum() / 2 / total) > SPURIOUS_ENERGY:
            # A wedge6 has one point in its triangle, which softens it again if that is the section that bends.
            effect = "is too stiff, so its deflections under a force are too small by about that much"
            effect = "may be too stiff by up to that much" if element is WEDGE6 else effect
            advice.append(
                f"{element.name} cells lock in shear: they cannot bend, and spurious stress holds {min(share, 1):.0%} "
                f"of the elastic energy. The part {effect}. {BENDING_REMEDIES[element.name][1]}"
            )
    return advice


def _elastic_energy(stress: Tensors, material: Properties) -> Scalars:
    deviatoric = deviator(stress)
    return contract(deviatoric, deviatoric) / (4 * material.shear) + trace(stress) ** 2 / (18 * material.bulk)


def _mean_square_jump(recovery: Recovery, values: Scalars) -> Float[np.ndarray, " cell"]:
    """The mean square difference between each cell's own values at its nodes and the nodal averages."""
    jumps = recovery.in_cells(values) - recovery.to_sides(values).numpy()[recovery.sides]
    return (jumps**2 * recovery.problem.body.basis.node_weights.numpy()[: len(jumps)]).sum(0)


def _mean_square_shear(
    element: Element, points: Float[np.ndarray, "cell cell_node dim"], stress: Float[np.ndarray, "dim dim point cell"]
) -> Float[np.ndarray, " cell"]:
    """The mean square of the spurious shear stress: the part that varies linearly along its two axes in the cell."""
    axes = (element.gradients(np.zeros((1, element.dim)))[:, 0] @ points).transpose(1, 2, 0)
    axes = np.ascontiguousarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    at, total = element.rule[0], np.zeros(len(points))
    for first, second in combinations(range(element.dim), 2):
        for along, other in ((first, second), (second, first)):
            across = axes[other] - axes[along] * (axes[other] * axes[along]).sum(0)
            slope = (at[:, along] / np.sqrt(len(at) * at[:, along] @ at[:, along])) @ stress[:, :, : len(at)]
            total += np.einsum("ic,ijc,jc->c", axes[along], slope, across) ** 2 / (across**2).sum(0)
    return total
