"""Incompatible modes pass the patch test, bend exactly, and do not lock in volume."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import plasolver
from plasolver import Displacement, Material, Problem, Scaled, Traction
from plasolver.mechanics.body import THERMAL_STRAIN
from plasolver.mechanics.kernels.body import CompiledBody
from plasolver.solvers.system import System
from tests.verification.meshes import grid

E = 200e3


def distorted(dim):
    mesh = grid(*[np.linspace(0, 1, 4)] * dim)
    inside = ((mesh.points > 0) & (mesh.points < 1)) * np.random.default_rng(0).uniform(-0.08, 0.08, mesh.points.shape)
    return replace(mesh, points=mesh.points + inside)


@pytest.mark.parametrize("analysis", ["plane_stress", "axisymmetric", None])
def test_patch(analysis):
    mesh = distorted(2 if analysis else 3)
    rollers = [Displacement({axis: 0}, **{f"u{axis}": 0}) for axis in "xyz"[: mesh.dim]]
    pull = Traction({"y": 1}, [0, 250, 0][: mesh.dim])
    problem = Problem(mesh, Material(E, 0.3, 200, H=5e3), [*rollers, pull], analysis=analysis, element="incompatible")
    np.testing.assert_allclose(plasolver.solve(problem).peeq, 50 / 5e3, rtol=1e-6)


@pytest.mark.parametrize(("dim", "nu"), [(2, 0.3), (2, 0.4999), (3, 0.3), (3, 0.4999)])
def test_one_layer_of_long_cells_bends_exactly(dim, nu, within):
    mesh = grid(np.linspace(0, 20, 3), *[[-0.5, 0.5]] * (dim - 1))
    mesh = replace(mesh, node_fields={"y": mesh.points[:, 1]})
    low = {"x": 0, "y": -0.5}
    boundary = [
        Displacement({"x": 0}, ux=0),
        Displacement(low, uy=0),
        Traction({"x": 20}, [Scaled("y", -1), 0, 0][:dim]),
    ]
    boundary += [Displacement(low | {"z": 0.5}, uz=0)] * (dim == 3)
    solution = plasolver.solve(Problem(mesh, Material(E, nu, np.inf), boundary, element="incompatible"))
    arc = 20**2 / (2 * E) * (1 - nu**2 * (dim == 2))
    within("tip deflection", solution.displacement[0, mesh.points[:, 0] == 20, 1] / arc - 1, 1e-6)


def test_a_brick_has_only_one_motion_that_must_change_its_volume():
    """Each further one would be a constraint too many for an incompressible mesh."""
    problem = Problem(grid([0, 1], [0, 1], [0, 1]), Material(1, 0.3, np.inf), [], element="incompatible")
    basis = problem.body.basis
    units = torch.eye(3 * basis.nodes, dtype=torch.float64).view(-1, basis.nodes, 3)
    dilatations = np.array([basis.strain(unit)[:3].sum(0).numpy().ravel() for unit in units])
    assert np.linalg.matrix_rank(dilatations, 1e-9) - np.linalg.matrix_rank(dilatations[24:], 1e-9) == 1


@pytest.mark.parametrize("analysis", ["plane_stress", "axisymmetric", None])
def test_the_kernel_and_the_stiffness_agree_with_the_definition(analysis):
    mesh, random = distorted(2 if analysis else 3), torch.Generator().manual_seed(0)
    held = [Displacement({"y": 0}, *[0] * mesh.dim)]
    problem = Problem(mesh, Material(E, 0.3, 200, H=5e3), held, analysis=analysis, element="incompatible")
    body, system = problem.body, System(problem)
    u = 1e-3 * torch.randn(body.basis.nodes, mesh.dim, dtype=torch.float64, generator=random)
    state = body.at_rest().state | {THERMAL_STRAIN: 1e-3 * body.basis.weights / body.basis.weights.max()}
    torch.testing.assert_close(CompiledBody(body)(u, state).force, body.evaluate(u, state).force)
    moved = system.impose(u.numpy(), np.zeros(1))
    force = system.residual(body.elastic_force(torch.from_numpy(moved).view_as(u)).numpy().ravel(), np.zeros(1))
    np.testing.assert_allclose(system.solve_elastic(force), moved, atol=1e-12)
