import numpy as np
import pytest
import torch

from plasolver.mechanics.kernels.body import CompiledBody
from plasolver.solvers.system import System
from tests.samples import CELLS, MATERIALS, cantilever, plate

VARIANTS = [
    *({"material": name, "analysis": analysis} for name in MATERIALS for analysis in ("plane_strain", "plane_stress")),
    *({"cell": cell, "element": element} for cell in CELLS for element in ("standard", "bbar")),
    {"cell": "quad8", "element": "reduced"},
]


def moves(problem):
    return 0.008 * torch.randn(
        2, *problem.mesh.points.shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0)
    )


def check_agreement(problem):
    body, state = problem.body, problem.body.at_rest().state
    for move in moves(problem):
        compiled, plain = CompiledBody(body)(move, state), body.evaluate(move, state)
        real = body.basis.weights > 0
        torch.testing.assert_close(compiled.force, plain.force, rtol=1e-10, atol=1e-10)
        torch.testing.assert_close(compiled.stress[:, real], plain.stress[:, real], rtol=1e-10, atol=1e-9)
        torch.testing.assert_close(compiled.state, plain.state, rtol=1e-10, atol=1e-12)
        state = plain.state
    assert state["peeq"].any()


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_the_kernel_agrees_with_the_torch_code(options):
    check_agreement(cantilever(**options))


def test_the_kernel_agrees_over_many_blocks_of_cells():
    check_agreement(plate("data.test_mesh.nodes=900", "case.material.yield_stress=10"))


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_tangent_agrees_with_finite_differences(options):
    problem = cantilever(**options)
    system, body, (first, second) = System(problem), problem.body, moves(problem)
    state = body.evaluate(first, body.at_rest().state).state
    lower = system.stiffness.assemble(body.tangent(second, state)).toarray()
    direction = np.random.default_rng(0).normal(size=len(lower)) * ~problem.loading.fixed.ravel()
    equation, at = system.equation(state, problem.loading.factors[0]), second.numpy().ravel()
    slope = (equation(at + 1e-9 * direction).residual - equation(at - 1e-9 * direction).residual) / 2e-9
    np.testing.assert_allclose((lower + np.tril(lower, -1).T) @ direction, slope, atol=2e-6 * np.abs(slope).max())
