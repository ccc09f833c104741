"""The minimisation over a basis. With every free unknown as a mode, it must be the finite element method."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import solve
from plasolver.mechanics.solution import FIELDS, Solution, Summary
from plasolver.operators.modal.patches import patches
from plasolver.operators.reduced.cubature import choose_points
from plasolver.operators.subspace import system
from plasolver.operators.subspace.projection import stiffness_times
from plasolver.operators.subspace.solution import DeferredSolution
from plasolver.operators.subspace.system import ReducedSystem, support_fields
from plasolver.operators.subspace.trajectory import Trajectory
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
    return Trajectory(ReducedSystem(problem.body, loading, fields, patches(problem, 10**6)), problem)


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


def test_chunks_and_blocks_of_steps_do_not_change_the_answer(monkeypatch):
    problem = replace(cantilever(), substeps=3)
    whole = Solution.record(problem, complete(problem))
    monkeypatch.setattr(system, "CHUNK", 5)
    parts = DeferredSolution.of(complete(problem), Summary())
    for name in FIELDS:
        np.testing.assert_allclose(getattr(parts, name), getattr(whole, name), atol=1e-9)


def test_a_cubature_of_few_points_integrates_polynomials():
    x = (np.arange(400) + 0.5) / 200 - 1
    integrals = np.array([2.0, 0, 0, 0, 0, 0, 0, 0])  # Legendre's polynomials are orthogonal to 1
    chosen, weights = choose_points(np.polynomial.legendre.legvander(x, 7), integrals, 12)
    assert len(chosen) <= 12
    assert (weights > 0).all()
    assert weights @ x[chosen] ** 6 == pytest.approx(2 / 7, abs=1e-5)
