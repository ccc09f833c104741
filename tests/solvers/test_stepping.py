from dataclasses import dataclass, replace

import numpy as np
import pytest

from plasolver import ConvergenceError, Displacement, InputError, Linear, Material, Mesh, Problem, Traction, solve
from plasolver.evaluation.reference import classical_iterations
from plasolver.solvers.guesses import CLASSICAL_GUESSES, default_guess, zero
from plasolver.solvers.newton import Newton
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System
from tests.samples import MATERIALS, cantilever, grid, plate

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


def displacements(problem, iteration, start=default_guess):
    return np.stack([step.displacement for step in load_steps(System(problem), iteration, start, 1e-11)])


@pytest.fixture(scope="module")
def soft():
    problem = plate("case=m_g_p_soft")
    return problem, displacements(problem, Newton(), zero)


@pytest.mark.parametrize("start", CLASSICAL_GUESSES.values())
@pytest.mark.parametrize("iteration", [Newton, QuasiNewton])
def test_every_solver_and_initial_guess_reaches_the_same_answer(soft, iteration, start):
    np.testing.assert_allclose(displacements(soft[0], iteration(), start), soft[1], atol=1e-8)


@pytest.mark.parametrize("size", [np.nan, 1e3, 1e200])
@pytest.mark.parametrize("iteration", [Newton, QuasiNewton])
def test_a_bad_guess_never_costs_the_answer(soft, iteration, size):
    def bad(system, history, load):
        return size * np.random.default_rng(0).normal(size=history.displacement_increment.shape)

    np.testing.assert_allclose(displacements(soft[0], iteration(), bad), soft[1], atol=1e-8)


def test_cut_back_commits_no_state_on_the_way(soft):
    failures = []

    def timid(system, state, load, guess, test):
        """Gives up on every step twice, and so has it cut to a quarter."""
        failures.append(state)
        if sum(seen is state for seen in failures) <= 2:
            raise ConvergenceError("too far")
        return Newton()(system, state, load, guess, test)

    np.testing.assert_allclose(displacements(soft[0], timid), soft[1], atol=1e-8)
    assert len(failures) == 5 * len(soft[1])


def test_an_elastic_step_takes_the_iterations_that_the_rule_implies():
    """One solve finds the answer and one confirms it; a start that is already exact needs only the second."""
    counts = classical_iterations(plate("case=p_ul", "case.material.yield_stress=1e6"), 1e-5)
    assert counts == {"zero": 20, "previous": 20, "extrapolated": 15, "elastic": 10, "default": 10}


def test_a_law_without_a_kernel_runs_on_the_plain_path():
    @dataclass(frozen=True)
    class Own(Linear):
        pass

    problem = cantilever()
    own = replace(problem, material=replace(problem.material, hardening=Own()))
    np.testing.assert_allclose(solve(own).mises, solve(problem).mises, rtol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_a_load_past_collapse_keeps_the_steps_before_it(solver):
    limit = 2 / np.sqrt(3) * 10
    boundary = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Traction({"x": 1}, ["t", 0])]
    problem = Problem(grid(), MATERIALS["perfect"], boundary, {"t": limit * np.array([0.5, 0.99, 1.01, 0.5])})
    with pytest.raises(ConvergenceError, match="step 3 of 4") as raised:
        solve(problem, solver=solver)
    solution = raised.value.solution
    assert (solution.summary.converged, solution.summary.steps) == (False, 2)
    np.testing.assert_allclose(solution.stress[1, :, 0], 0.99 * limit, rtol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_a_rigid_motion_converges_to_no_stress(solver):
    solution = solve(Problem(grid(), MATERIALS["linear"], [Displacement({"x": 0}, 0.3, 0.7)]), solver=solver)
    np.testing.assert_allclose(solution.displacement[0] - [0.3, 0.7], 0, atol=1e-12)
    assert solution.mises.max() < 1e-9


def test_a_hinge_is_refused():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 1], [2, 2], [1, 2]]
    problem = Problem(Mesh(points, [[0, 1, 2, 3], [2, 4, 5, 6]]), Material(1, 0.3, 1), [Displacement({"x": 0}, 0, 0)])
    with pytest.raises(InputError, match="hinge"):
        solve(problem)


def test_substeps_are_equal_increments_with_results_for_each_row():
    problem = replace(cantilever(), body_force=None)
    fine = {name: np.interp(np.arange(1, 13) / 3, range(5), [0, *column]) for name, column in problem.history.items()}
    np.testing.assert_allclose(
        solve(replace(problem, substeps=3)).peeq, solve(replace(problem, history=fine)).peeq[2::3], atol=1e-9
    )
