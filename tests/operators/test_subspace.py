"""The minimisation over a basis. With every free unknown as a mode, it must be the finite element method."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import draw_problem, load_model, solve
from plasolver.materials.hardening import Saturating
from plasolver.mechanics.solution import FIELDS, Solution, Summary
from plasolver.operators.modal.patches import patches
from plasolver.operators.reduced.cubature import choose_points
from plasolver.operators.subspace import system
from plasolver.operators.subspace.fields import AxialFields, DenseFields
from plasolver.operators.subspace.kernels.j2_recovery import SIZE
from plasolver.operators.subspace.projection import stiffness_times
from plasolver.operators.subspace.solution import DeferredSolution
from plasolver.operators.subspace.system import ReducedSystem, support_fields
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.linear.block_cholesky import BlockCholesky
from plasolver.solvers.linear.stiffness import Stiffness
from tests.samples import CELLS, cantilever

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
KINDS = [
    *((cell, "linear", {}) for cell in CELLS),
    ("quad4", "saturating", {"element": "bbar"}),
    ("hex8", "tabulated", {"element": "bbar"}),
    ("quad8", "isotropic", {"element": "reduced"}),
    ("quad4", "kinematic", {"analysis": "plane_stress", "substeps": 3}),
]


def complete(problem):
    loading = problem.loading
    modes = np.eye(loading.fixed.size)[:, ~loading.fixed.ravel()]
    fields = np.hstack([modes, support_fields(loading).reshape(-1, loading.fixed.size).T])
    return Trajectory(ReducedSystem(problem.body, loading, DenseFields(fields), patches(problem, 10**6)), problem)


@pytest.mark.parametrize(("cell", "material", "options"), KINDS)
def test_a_complete_basis_gives_the_finite_element_solution(cell, material, options, monkeypatch):
    monkeypatch.setattr(system, "TOLERANCE", 1e-5)
    problem = cantilever(cell, material, **options)
    found, exact = DeferredSolution.of(complete(problem), Summary()), solve(problem)
    for support, force in exact.reactions.items():
        np.testing.assert_allclose(found.reactions[support], force, atol=2e-3)
    for name in FIELDS:
        wanted = getattr(exact, name)
        np.testing.assert_allclose(getattr(found, name), wanted, atol=1e-3 * np.abs(wanted).max())


@pytest.mark.parametrize(("cell", "material", "options"), KINDS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_kernel_multiplies_by_the_elastic_stiffness(cell, material, options, dtype):
    problem = cantilever(cell, material, **options)
    fields = np.random.default_rng(0).normal(size=(problem.mesh.points.size, 3)).astype(dtype)
    wanted = [problem.body.elastic_force(torch.tensor(u).double().view(-1, problem.mesh.dim)) for u in fields.T]
    wanted = torch.stack(wanted).flatten(1).T.numpy()
    atol = 100 * np.finfo(dtype).eps * np.abs(wanted).max()
    np.testing.assert_allclose(stiffness_times(problem.body, fields), wanted, atol=atol)


@pytest.mark.parametrize(("cell", "material", "options"), KINDS)
def test_axial_fields_are_dense_fields_without_their_zeros(cell, material, options):
    problem, random = cantilever(cell, material, **options), np.random.default_rng(0)
    body, dim, samples = problem.body, problem.mesh.dim, patches(problem, 2)
    columns = random.normal(size=(problem.mesh.points.size, 37)).astype(np.float32)
    along = [columns[:, :34] * (np.arange(len(columns)) % dim == axis)[:, None] for axis in range(dim)]
    axial, dense = AxialFields(columns, 34, dim), DenseFields(np.hstack([*along, columns[:, 34:]]))
    coefficients, loaded = random.normal(size=(2, len(dense))), random.random(len(columns)) < 0.5
    for product in (
        lambda fields: fields.stiffness(body, 0.3),
        lambda fields: samples.strains(body, fields.columns, fields.axial),
        lambda fields: fields.combine(coefficients),
        lambda fields: fields.work(columns[loaded], loaded),
    ):
        wanted = product(dense)
        np.testing.assert_allclose(product(axial), wanted, atol=1e-5 * np.abs(wanted).max())


def test_chunks_and_blocks_of_steps_do_not_change_the_answer(monkeypatch):
    problem = replace(cantilever(), substeps=3)
    whole = Solution.record(problem, complete(problem))
    monkeypatch.setattr(system, "CHUNK", 5)
    parts = DeferredSolution.of(complete(problem), Summary())
    for name in FIELDS:
        np.testing.assert_allclose(getattr(parts, name), getattr(whole, name), atol=1e-9)


@pytest.mark.parametrize(("cell", "material", "options"), [*KINDS, ("hex8", "saturating", {})])
def test_the_recovered_fields_are_those_of_the_law_in_torch(cell, material, options):
    trajectory = complete(problem := cantilever(cell, material, **options))
    assert_recovered(problem, trajectory)


@pytest.mark.parametrize("rate", [0.01, 30, 1e6])
def test_recovery_serves_several_blocks_of_cells_and_any_rate_of_saturation(rate):
    problem = draw_problem("case=m_g_p_n", "scale=smoke", "data.test_mesh.nodes=300")
    problem = replace(problem, material=replace(problem.materials[0], hardening=Saturating(rate)))
    assert len(problem.mesh.cells) > 2 * SIZE
    assert_recovered(problem, load_model("m_g_p_n_modal").rollout(problem))


def assert_recovered(problem, trajectory):
    found, wanted = DeferredSolution.of(trajectory, Summary()), Solution.record(problem, trajectory)
    assert wanted.peeq.any()
    for name in FIELDS:
        values = getattr(wanted, name)
        np.testing.assert_allclose(getattr(found, name), values, rtol=0, atol=1e-8 * np.abs(values).max())


@pytest.mark.parametrize("cases", [1, 19])
def test_substitution_for_many_forces_inverts_the_stiffness(cases):
    problem = cantilever("hex8")
    stiffness = Stiffness(problem.body.basis, problem.loading.fixed, problem.mesh.points)
    factor = BlockCholesky(stiffness.structure, stiffness.assemble(problem.body.elastic_tangent()))
    forces, fixed = np.random.default_rng(0).normal(size=(len(stiffness.fixed), cases)), stiffness.fixed
    solutions = factor.solve_many(forces)
    assert not solutions[fixed].any()
    np.testing.assert_allclose(stiffness_times(problem.body, solutions)[~fixed], forces[~fixed], atol=1e-9)


def test_a_cubature_of_few_points_integrates_polynomials():
    x = (np.arange(400) + 0.5) / 200 - 1
    integrals = np.array([2.0, 0, 0, 0, 0, 0, 0, 0])  # Legendre's polynomials are orthogonal to 1
    chosen, weights = choose_points(np.polynomial.legendre.legvander(x, 7), integrals, 12)
    assert len(chosen) <= 12
    assert (weights > 0).all()
    assert weights @ x[chosen] ** 6 == pytest.approx(2 / 7, abs=1e-5)
