"""The bounds are the paper's errors, or fractions of them and of the error without network."""

import warnings

import pytest

from benchmarks import unseen
from plasolver import InputWarning, draw_problem, load_model, solve
from plasolver.evaluation.errors import errors
from plasolver.evaluation.reference import classical_iterations, newton_iterations
from plasolver.mechanics.solution import Solution
from plasolver.operators.model_file import SHIPPED
from plasolver.workflows.config import load_config

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


def problem_of(case, nodes=600):
    return draw_problem(f"case={case}", "scale=smoke", f"data.test_mesh.nodes={nodes}", split="validation")


def scored(model, problem):
    """The errors, the Mises error without network, and the summary."""
    operator, reference = load_model(model), solve(problem)
    solution = solve(problem, "operator", model=operator)
    plain = Solution.record(problem, operator.rollout(operator.prepare(problem), use_network=False))
    found = errors(solution, reference)
    assert 1 / 3 < solution.summary.estimated_error / found["mises"] < 3
    return found, errors(plain, reference)["mises"], solution.summary


@pytest.mark.parametrize("case", ["p_np", "p_cartoon", "m_g_p_n", "m_g_p_soft"])
def test_general_has_a_tenth_of_the_papers_error_and_a_third_of_that_without_network(case):
    found, plain, summary = scored("general", problem_of(case))
    bounds = [0.1 * error for error in load_config([f"case={case}"])["case"]["paper_errors"] or (0.2, 0.2, 0.5, 0.6)]
    assert all(error <= bound for error, bound in zip(found.values(), bounds, strict=True))
    assert found["mises"] <= plain / 3
    assert summary.back_substitutions == 5 * summary.steps


@pytest.mark.parametrize("part", ["arch", "inclusions"])
def test_general_halves_the_error_on_parts_that_it_never_saw(part, outside):
    found, plain, _ = scored("general", unseen.PARTS[part]())
    assert found["mises"] <= min(plain / 2, 0.01)


def test_general_saves_a_quarter_of_the_newton_iterations_on_soft_plates():
    problem, operator = problem_of("m_g_p_soft"), load_model("general")
    warm = newton_iterations(problem, operator.initial_guess(operator.prepare(problem)), 1e-4)
    assert warm <= 0.75 * min(classical_iterations(problem, 1e-4).values())


@pytest.mark.parametrize("case", ["p_cy", "m_g_p_n"])
def test_the_direct_models_match_the_paper_with_no_linear_solve(case):
    found, _, summary = scored(f"{case}_direct", problem_of(case))
    bounds = load_config([f"case={case}"])["case"]["paper_errors"]
    assert all(error <= bound for error, bound in zip(found.values(), bounds, strict=True))
    assert summary.back_substitutions == 0
    assert not [warning for warning in summary.warnings if "model" in warning or "estimated" in warning]


def test_the_papers_recipe_is_within_twice_the_papers_errors():
    problem = draw_problem("case=p_np", "scale=smoke", "data.test_mesh.nodes=500", split="validation")
    bounds = load_config(["case=p_np"])["case"]["paper_errors"]
    found = scored("p_np_paper", problem)[0]
    assert all(error <= 2 * bound for error, bound in zip(found.values(), bounds, strict=True))


def test_the_papers_recipe_warns_on_a_much_finer_mesh():
    problem = draw_problem("case=p_np", "scale=smoke", "data.test_mesh.nodes=2000", "case.path.steps=5")
    assert any("nodes" in warning for warning in solve(problem, "operator", model="p_np_paper").summary.warnings)


@pytest.mark.parametrize("case", ["m_g_p_n", "m_g_p_soft", "cube"])
def test_the_modal_models_beat_the_paper_and_their_fixed_basis(case):
    found, fixed, _ = scored(f"{case}_modal", problem_of(case, 1500))
    bounds = load_config(["case=m_g_p_n"])["case"]["paper_errors"]
    assert all(error <= bound for error, bound in zip(found.values(), bounds, strict=True))
    assert found["mises"] < fixed


def test_a_model_far_from_home_says_so():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        solve(draw_problem("case=m_g_p_soft", "scale=smoke", "case.path.steps=5"), "operator", model="p_cy_direct")
    said = " ".join(str(warning.message) for warning in caught)
    assert "H / E is" in said
    assert "estimated Mises error is large" in said


def test_shipped_models_are_small():
    sizes = {file.stem: file.stat().st_size for file in SHIPPED.glob("*.pt")}
    modal = {f"{case}_modal" for case in ("m_g_p_n", "m_g_p_soft", "cube")}
    assert set(sizes) == {"general", "p_cy_direct", "m_g_p_n_direct", "p_np_paper", *modal}
    assert max(sizes.values()) < 3e6
