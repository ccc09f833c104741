"""What rotations would change in a geometrically nonlinear solve, estimated by perturbing a converged step.

With the displacement gradient H and its symmetric part eps, Biot's strain is eps + eta up to second order, where
eta = (H^T H - eps^2) / 2. A rigid rotation cancels in that sum. Two terms then disturb the equilibrium: the strain eta,
which stretches a member whose ends cannot approach, and the stress that turns with the material, which amplifies the
bending of a column. Each is a load on the linear body. The applied loads keep their directions.
"""

import copy
from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from plasolver.errors import ConvergenceError
from plasolver.mechanics.body import Step
from plasolver.mechanics.constraints import Coupling
from plasolver.mechanics.deformation import NOTABLE, RotationEffect
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import select_nodes
from plasolver.mechanics.unknowns import Unknowns, rigid_body_map
from plasolver.scatter import scatter_add
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.solvers.linear.stiffness import Factor
from plasolver.solvers.system import System, WorkCounts
from plasolver.tensors import (
    Nodal,
    Scalars,
    Tensors,
    add_spherical,
    as_matrix,
    contract,
    deviator,
    mises,
    symmetric_part,
    trace,
)

Matrices = Float[Tensor, "dim dim point cell"]
# The relative residual of a linear solve that is only for an estimate.
ACCURACY = 1e-6


def rotation_effect(problem: Problem, system: System, row: int, step: Step, peak_stress: float) -> RotationEffect:
    """For the step that ends `row`, counted from 1. A change of stress is given as a fraction of `peak_stress`.

    The elastic stiffness is tried first, since it is already factorised. It overrates the stress that eta causes where
    the material has yielded, so a notable effect is found again with the secant stiffness.
    """
    body, system = problem.body, _system_of_row(system, row)
    properties, secant = body.properties, torch.ones_like(body.basis.weights)
    with blas_threads(1):
        effect = _perturbed(problem, system, system.elastic_factor, secant, step, peak_stress)
        if max(effect.force, effect.stress) < NOTABLE / 2 or not step.state["peeq"].any():
            return effect
        stress = properties.flow_stress(step.state["peeq"]).maximum(mises(step.stress))
        secant = 1 / (1 + 2 * properties.shear * mises(step.state["plastic_strain"]) / stress)
        rest = body.at_rest()
        try:
            factor = system.stiffness.factorise(
                system.stiffness.assemble(body.tangent(rest.displacement, rest.state) * secant)
            )
        except ConvergenceError:
            return effect
        return _perturbed(problem, system, factor, secant, step, peak_stress)


def _perturbed(
    problem: Problem, system: System, factor: Factor, secant: Scalars, step: Step, peak_stress: float
) -> RotationEffect:
    """`factor` is that of the elastic moduli times `secant`."""
    body, basis = problem.body, problem.body.basis

    def hooke(strain: Tensors) -> Tensors:
        return secant * body.elastic_stress(strain)

    def work(stress: Tensors, strain: Tensors) -> float:
        return float(basis.cell_integral(contract(stress, strain)).sum())

    def response(force: Nodal) -> Nodal:
        residual = system.residual(force.numpy().ravel(), np.zeros(len(system.loading.patterns)))
        return -torch.from_numpy(system.back_substitute(factor, residual, ACCURACY)).view(force.shape)

    gradient, shortening = basis.gradient(step.displacement), _shortening_of_held_parts(problem, step.displacement)
    eta = _second_order_strain(gradient)
    eta = add_spherical(eta, basis.projected(trace(eta)) - trace(eta), 1 / 3)
    shortening = shortening + response(basis.internal_force(hooke(eta + basis.strain(shortening))))
    stretch = eta + basis.strain(shortening)
    sway = response(_turned_force(problem, gradient, step.stress))
    bending = basis.strain(sway)

    # Rayleigh's quotient of the sway is the load over that at which the part buckles in this shape.
    stiffness = work(hooke(bending), bending)
    buckling = -2 * work(step.stress, _second_order_strain(basis.gradient(sway))) / stiffness if stiffness else 0.0
    amplification = 1 / (1 - buckling) if buckling < 1 else 1.0
    G, K = body.properties.shear, body.properties.bulk
    strain = add_spherical(deviator(step.stress) / (2 * G), trace(step.stress) / (9 * K)) / secant
    moved = (shortening + amplification * sway)[: len(problem.mesh.points)]
    change = mises(step.stress + hooke(stretch + amplification * bending)) - mises(step.stress)
    return RotationEffect(
        force=2 * work(hooke(stretch), stretch) / work(step.stress, strain),
        stress=float(change[basis.weights > 0].abs().max()) / peak_stress,
        displacement=float(moved.norm(dim=1).max() / step.displacement[: len(moved)].norm(dim=1).max()),
        buckling=buckling,
    )


def _second_order_strain(gradient: Matrices) -> Tensors:
    strain = (gradient + gradient.transpose(0, 1)) / 2
    return symmetric_part(_product(gradient.transpose(0, 1), gradient) - _product(strain, strain)) / 2


def _turned_force(problem: Problem, gradient: Matrices, stress: Tensors) -> Nodal:
    """The derivative of the integral of stress : eta by the displacement. The hoop direction does not turn."""
    basis, matrix = problem.body.basis, as_matrix(stress)
    stretched = _product(gradient + gradient.transpose(0, 1), matrix) / 2
    nominal = _product(gradient, matrix) - (stretched + stretched.transpose(0, 1)) / 2
    forces = torch.einsum("ijqc,ajqc->iac", nominal * basis.weights, basis.gradients)
    return scatter_add(forces.flatten(1), basis.cells.flatten(), basis.nodes).T.contiguous()


def _product(first: Matrices, second: Matrices) -> Matrices:
    return (first[:, :, None] * second).sum(1)


def _shortening_of_held_parts(problem: Problem, displacement: Nodal) -> Nodal:
    """A support or a rigid coupling moves the nodes of a turning face along tangents, which would stretch the face.

    That is no stiffening of the part, so this displacement brings them back to their circles.
    """
    mesh, moved, shortening = problem.mesh, displacement.numpy(), np.zeros(displacement.shape)
    for axis, is_held in enumerate(problem.loading.fixed.T):
        for nodes in _patches(mesh, is_held):
            arms = mesh.points[nodes] - mesh.points[nodes].mean(0)
            shortening[nodes, axis] = _back_to_circles(arms, moved[nodes])[:, axis]
    for own in problem.constraints:
        if isinstance(own, Coupling) and own.rigid:
            nodes, unknowns = select_nodes(mesh, own.where), Unknowns(mesh, problem.reference_points)
            arms = mesh.points[nodes] - problem.reference_points[unknowns.required_point(own.point)]
            shortening[nodes] = _back_to_circles(arms, moved[nodes])
    return torch.from_numpy(shortening)


def _back_to_circles(arms: np.ndarray, displacement: np.ndarray) -> Float[np.ndarray, "node dim"]:
    """theta x (theta x r) / 2, for the rotation theta that fits `displacement` best."""
    motions, dim = rigid_body_map(arms), arms.shape[1]
    theta = np.linalg.lstsq(motions.reshape(arms.size, -1), displacement.ravel(), rcond=1e-9)[0][dim:]
    return rigid_body_map(motions[..., dim:] @ theta)[..., dim:] @ theta / 2


def _patches(mesh: Mesh, is_held: Bool[np.ndarray, " node"]) -> list[Int[np.ndarray, " some"]]:
    """The groups of two or more held nodes that cells join."""
    cells, places = np.nonzero((mesh.cells >= 0) & is_held[mesh.cells])
    shape = (len(mesh.cells), len(mesh.points))
    incidence = csr_array((np.ones(len(cells)), (cells, mesh.cells[cells, places])), shape=shape)
    nodes = np.flatnonzero(is_held)
    labels = connected_components(incidence.T @ incidence, directed=False)[1][nodes]
    return [nodes[labels == label] for label in np.flatnonzero(np.bincount(labels) > 1)]


def _system_of_row(system: System, row: int) -> System:
    """A copy with the supports of that row, whose work is not counted as the solver's."""
    system, table = copy.copy(system), system.loading.equations
    system.work = WorkCounts()
    if table and system.stage and row - 1 not in table.spans[system.stage.start]:
        system.enter(replace(table.initial, start=max(start for start in table.spans if start < row)))
    return system
