from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import InputError, Material, Mesh, solve
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.direct import green
from plasolver.operators.direct.lift import lift_and_distance
from plasolver.operators.ranges import range_warnings, ranges_of
from plasolver.solvers.system import System
from tests.samples import METHODS, cantilever, grid, plate, random_operator, rollout, shuffled

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


@pytest.mark.parametrize("case", [("case=m_g_p_n",), ("case=cube", "case.steps=5")])
def test_lift_and_distance_are_the_papers_on_the_plate(case):
    from plasolver import draw_problem

    problem = draw_problem("scale=smoke", *case)
    (lift, distance), x = lift_and_distance(problem), problem.mesh.points.T
    np.testing.assert_allclose(distance, x * (4 - x) / 16, atol=1e-10)
    np.testing.assert_allclose(lift, np.eye(len(x))[..., None] * x / 4, atol=1e-10)


def test_greens_preconditioner_gives_the_displacement_of_a_sliding_box():
    """A body force of sin(pi x) along x, with mu = 1 and nu = 0.3, moves the box by sin(pi x) / (3.5 pi^2)."""
    x = (torch.cartesian_prod(*[torch.arange(50.0)] * 2).T + 0.5) / 50
    force = torch.stack([torch.sin(torch.pi * x[0]), 0 * x[0]]) / 2500
    field = green.GreenPreconditioner(x, green.box_compliance(torch.ones(2), 20)[..., None], [2500])(force[None]).sum(0)
    torch.testing.assert_close(field * x * (1 - x), 2500 * force / (3.5 * torch.pi**2), atol=2e-5, rtol=0)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    def test_the_prediction_does_not_depend_on_numbering(self, method):
        problem, operator = plate(), random_operator(method)
        other, order = shuffled(problem)
        np.testing.assert_allclose(rollout(operator, other), rollout(operator, problem)[:, order], atol=2e-5)

    def test_the_prediction_does_not_depend_on_units_position_or_column_names(self, method):
        problem, operator = plate("case=p_cy"), random_operator(method)
        boundary = [replace(c, where={axis: 1e-3 * at + 7 for axis, at in c.where.items()}) for c in problem.boundary]
        boundary[2:] = [replace(boundary[2], ux="b"), replace(boundary[3], uy="a")]
        other = replace(
            problem,
            mesh=Mesh(1e-3 * problem.mesh.points + 7, problem.mesh.cells),
            material=Material(1e9, 0.3, 5e7, 5e8, 5e8),
            boundary=boundary,
            history={"a": 1e-3 * problem.history["fy"], "b": 1e-3 * problem.history["fx"]},
            thickness=0.01,
        )
        np.testing.assert_allclose(1e3 * rollout(operator, other), rollout(operator, problem), atol=2e-5)

    @pytest.mark.parametrize("cell", ["mixed", "tri6", "hex8"])
    def test_supports_are_met_exactly(self, method, cell):
        problem = cantilever(cell)
        moved, loading = rollout(random_operator(method, problem.mesh.dim), problem), problem.loading
        assert np.isfinite(moved).all()
        expected = np.tensordot(loading.factors, loading.displacement, 1)
        np.testing.assert_allclose(moved[:, loading.fixed], expected[:, loading.fixed], atol=1e-15)

    def test_a_batch_of_different_meshes_predicts_what_each_would_alone(self, method):
        operator = random_operator(method)
        problems = [cantilever("tri3"), cantilever("quad8", "saturating"), cantilever(element="bbar")]
        batch = Batch.join([operator.prepare(problem) for problem in problems])
        together = np.stack([step.displacement for step in operator.rollout(batch)])
        np.testing.assert_allclose(together, np.hstack([rollout(operator, p) for p in problems]), atol=1e-6)

    def test_without_network_is_a_network_whose_output_is_zero(self, method):
        operator, problem = random_operator(method, scale=0), plate()
        np.testing.assert_allclose(rollout(operator, problem), rollout(operator, problem, False), atol=1e-9)

    def test_a_warm_start_reaches_the_solution_of_a_cold_one(self, method):
        problem = plate()
        warm = solve(problem, "warm", model=random_operator(method), tol=1e-11)
        np.testing.assert_allclose(
            warm.mises, solve(problem, solver="newton", start="zero", tol=1e-11).mises, rtol=1e-7
        )

    def test_a_broken_model_cannot_spoil_a_warm_start(self, method):
        problem = plate()
        warm = solve(problem, "warm", model=random_operator(method, scale=float("inf")))
        np.testing.assert_allclose(warm.mises, solve(problem).mises, rtol=1e-5)


@pytest.mark.parametrize("method", ["residual", "hybrid"])
def test_a_wild_network_does_not_blow_the_rollout_up(method):
    assert np.abs(rollout(random_operator(method, scale=5), plate("case.path.steps=40"))).max() < 5


def test_the_hybrid_rotates_with_the_body():
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem, operator = cantilever(), random_operator("hybrid")
    left, right = (np.flatnonzero(problem.mesh.points[:, 0] == x) for x in (0, 1))
    boundary = [replace(problem.boundary[0], where=left), replace(problem.boundary[1], where=right, ux="x", uy="y")]
    path = np.outer(problem.history["bend"], [0.3, 1])

    def rotated(matrix):
        mesh, history = (
            Mesh(problem.mesh.points @ matrix, problem.mesh.cells),
            dict(zip("xy", (path @ matrix).T, strict=True)),
        )
        return replace(problem, mesh=mesh, boundary=boundary, history=history, body_force=None)

    np.testing.assert_allclose(
        rollout(operator, rotated(rotation)), rollout(operator, rotated(np.eye(2))) @ rotation, atol=1e-8
    )


@pytest.mark.parametrize("use_network", [True, False])
def test_the_hybrid_spends_five_back_substitutions_on_a_step(use_network):
    problem, operator = plate(), random_operator("hybrid")
    system = System(problem)
    assert len(list(operator.rollout(operator.prepare(problem, system), use_network))) == 10
    assert (system.work.back_substitutions, system.work.factorisations) == (50, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"cell": "mixed"},
        {"material": "tabulated", "analysis": "plane_stress"},
        {"cell": "hex8", "element": "bbar", "material": "saturating"},
    ],
    ids=str,
)
def test_the_hybrid_predicts_the_same_with_and_without_gradients(options):
    """Without them it runs on compiled kernels."""
    problem = cantilever(**options)
    operator = random_operator("hybrid", problem.mesh.dim, 0.1).double()
    batch = operator.prepare(problem)
    before = RolloutState.start(batch)
    for _ in range(batch.steps):
        plain = operator(batch, before)
        with torch.no_grad():
            compiled = operator(batch, before)
        torch.testing.assert_close(compiled.displacement, plain.displacement, atol=1e-9, rtol=0)
        torch.testing.assert_close(compiled.predictor.force, plain.predictor.force, atol=1e-6, rtol=0)
        before = before.after(operator.step(batch, before))


def test_the_hybrids_gradient_agrees_with_finite_differences():
    """With two iterations the inputs, which carry no gradient, do not depend on the weights."""
    from plasolver.operators.model_file import make_operator

    operator = make_operator(
        2, {"kind": "hybrid", "sweeps": 2}, random_operator("hybrid").hyperparameters["network"]
    ).double()
    batch = operator.prepare(cantilever(element="bbar"))

    def moved(bias):
        return torch.func.functional_call(
            operator, {"network.head.bias": bias}, (batch, RolloutState.start(batch))
        ).displacement

    assert torch.autograd.gradcheck(moved, torch.rand(10, dtype=torch.float64, requires_grad=True))


def test_a_2d_model_refuses_a_3d_problem_and_says_how_to_train_one():
    with pytest.raises(InputError, match=r"2D problems, and this one is 3D.*case=custom"):
        solve(cantilever("hex8"), "operator", model=random_operator("hybrid"))


def test_range_warnings_name_the_quantity_that_is_outside():
    problem = cantilever()
    trained = ranges_of(problem)
    assert not range_warnings(replace(problem, mesh=grid(seed=3)), trained)
    (message,) = range_warnings(replace(problem, material=replace(problem.material, H=2)), trained)
    assert message.startswith("H / E is 0.002, outside")


@pytest.mark.parametrize(("method", "warns"), [("paper", True), ("residual", False), ("hybrid", False)])
def test_only_inputs_that_feed_the_state_back_warn_of_a_finer_mesh(method, warns):
    operator = random_operator(method)
    operator.ranges = ranges_of(cantilever())
    assert not operator.warnings(cantilever())
    assert any("finer mesh" in text for text in operator.warnings(replace(cantilever(), mesh=grid(count=6)))) == warns
