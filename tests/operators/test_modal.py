from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import Displacement, InputError, Material, Problem, load_model, predict, save_model, solve
from plasolver.cases.plate_mesh import Meshing
from plasolver.operators.modal import shape
from plasolver.operators.model_file import make_operator
from plasolver.operators.subspace import system
from plasolver.training.data import TrainingBatch
from plasolver.training.losses import Physics
from plasolver.training.module import OperatorModule
from plasolver.training.recipe import Recipe
from tests.samples import CELLS, cantilever, grid, plate, rollout, shuffled

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


def modal(dim=2, fields=8, isochoric=0):
    torch.manual_seed(0)
    network = {"kind": "transolver", "layers": 1, "width": 16, "heads": 2, "slices": 4}
    return make_operator(dim, {"kind": "modal", "fields": fields, "isochoric": isochoric}, network)


@pytest.mark.parametrize("isochoric", [0, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_any_weights_meet_the_supports_exactly(cell, isochoric):
    problem = cantilever(cell)
    found, fixed = rollout(modal(problem.mesh.dim, 8, isochoric), problem), problem.loading.fixed
    np.testing.assert_allclose(found[:, fixed], solve(problem).displacement[:, fixed], atol=1e-15)


@pytest.mark.parametrize("use_network", [True, False])
def test_a_uniform_strain_is_exact(use_network):
    sides = [
        Displacement({axis: at}, **{f"u{axis}": at * size})
        for axis, size in zip("xy", (0.05, -0.02), strict=True)
        for at in (0, 1)
    ]
    problem = Problem(grid(), Material(1000, 0.3, 10, 200), sides)
    np.testing.assert_allclose(
        rollout(modal(), problem, use_network)[0], problem.mesh.points * [0.05, -0.02], atol=1e-6
    )


def test_the_numbering_of_the_mesh_does_not_matter():
    problem, operator = plate("case=m_g_p_n"), modal()
    other, order = shuffled(problem)
    np.testing.assert_allclose(rollout(operator, other), rollout(operator, problem)[:, order], atol=2e-3)


def test_the_response_of_a_circular_hole_is_lames():
    """Under an equal stress in x and y, the hole adds a radial displacement that falls as 1 / r."""
    problem = plate("case=p_cy")
    mesh = Meshing((1500, 1500)).draw(lambda angle: np.full_like(angle, 0.65), np.random.default_rng(0))
    responses = shape.shape_fields(replace(problem, mesh=mesh))[:6].view(2, 3, -1).numpy()
    found, x = responses[:, 0] + responses[:, 2], (mesh.points - 2).T
    lame = x / (x**2).sum(0)
    assert np.linalg.norm(found - lame * (found * lame).sum() / (lame**2).sum()) < 0.02 * np.linalg.norm(found)


@pytest.mark.parametrize("isochoric", [0, 4])
def test_the_gradient_of_one_step_is_that_of_its_minimum(isochoric, monkeypatch):
    monkeypatch.setattr(system, "TOLERANCE", 1e-6)
    problem = replace(plate("case=m_g_p_n"), history={"fx": [0.5], "fy": [-0.3]})
    operator = modal(isochoric=isochoric).double()
    module = OperatorModule(operator, Physics(), Recipe("adam", 1, 0, 0, 1, 1, True, False))
    batch, weight = operator.ansatz.prepare(problem).cast(torch.float64), operator.network.head.weight

    def minimum(change=0):
        weight.data += change
        loss = module.training_step(TrainingBatch(0, True, batch))
        weight.data -= change
        return loss

    (gradient,) = torch.autograd.grad(minimum(), weight)
    change = 2e-3 * gradient / gradient.norm()
    slope = float((minimum(change) - minimum(-change)).detach()) / 2
    assert slope == pytest.approx(float((gradient * change).sum()), rel=0.03)


def test_a_saved_model_gives_the_same_answer(tmp_path):
    problem, operator = plate(), modal(isochoric=4)
    save_model(operator, tmp_path / "model.pt")
    first, second = (predict(model, [problem])[0] for model in (operator, load_model(tmp_path / "model.pt")))
    np.testing.assert_allclose(first.displacement, second.displacement, atol=1e-4)


def test_it_starts_the_solver_to_the_same_answer():
    problem = plate()
    warm = solve(problem, "warm", model=modal())
    np.testing.assert_allclose(warm.displacement, solve(problem).displacement, atol=1e-6)


@pytest.mark.parametrize(("fields", "isochoric", "key"), [(0, 0, "fields"), (8, 8, "isochoric")])
def test_impossible_sizes_are_named(fields, isochoric, key):
    with pytest.raises(InputError, match=f"operator.{key}"):
        modal(2, fields, isochoric)
