"""Each script in `examples/` gives the number that theory gives."""

import ast
import math
import runpy
from pathlib import Path

import pytest

import plasolver

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


def run(name):
    return runpy.run_path(str(SCRIPTS[0].with_name(f"{name}.py")))["main"]()


def lame(pressure, a, b, E, nu):
    """The radial displacement of the bore, in plane strain."""
    return (1 + nu) * pressure * a / E * ((1 - 2 * nu) * a**2 + b**2) / (b**2 - a**2)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_each_has_a_test_and_uses_only_the_public_interface(script):
    assert f'run("{script.stem}")' in Path(__file__).read_text()
    nodes = list(ast.walk(ast.parse(script.read_text())))
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", None) == "ps"}
    assert used and used <= set(plasolver.__all__)
    assert not [n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("plasolver")]


def test_the_cylinder_follows_lame_and_collapses_at_hills_pressure():
    found = run("thick_cylinder")
    assert found["expansion"] == pytest.approx(lame(50, 100, 200, 210e3, 0.3), rel=5e-3)
    assert found["collapse"] == pytest.approx(2 / math.sqrt(3) * 240 * math.log(2), rel=1e-2)


def test_the_hole_has_kirschs_stresses_and_yields_at_a_third_of_the_yield_stress():
    found = run("plate_with_hole")
    assert (found["side"], found["top"]) == pytest.approx((3, -1), abs=0.03)
    assert found["peeq_before"] == 0 < found["peeq_after"]


def test_only_kinematic_hardening_has_a_bauschinger_effect():
    peak = 250 + 200e3 * 20e3 / 220e3 * (0.01 - 250 / 200e3)
    assert run("cyclic_bar") == pytest.approx({"isotropic": -peak, "kinematic": peak - 500}, rel=1e-6)


def test_the_beam_springs_back_by_its_elastic_curvature():
    moment = 1.5 * (1 - 1 / (3 * 4**2))
    assert run("spring_back") == pytest.approx({"moment": moment, "curvature": 4 - moment}, rel=2e-3)


def test_an_own_curve_follows_swifts_law():
    assert run("own_hardening")["peeq"] == pytest.approx(0.004 * ((300 / 200) ** (1 / 0.2) - 1), rel=1e-6)


def test_an_own_law_saturates_as_armstrong_and_fredericks():
    found = run("own_law")
    assert found["stress"] == pytest.approx(250 + 30e3 / 150 * (1 - math.exp(-150 * found["peeq"])), rel=5e-3)


def test_the_soft_spot_is_recovered_from_noisy_displacements():
    found = run("identify_yield_stress")
    assert found["lowest"] == pytest.approx(found["true_lowest"], abs=8)  # a tenth of the spot's depth
    assert found["error"] < 8


def test_an_arc_is_left_by_the_moment_of_beam_theory_and_no_force():
    found = run("residual_shape")
    curvature = 1.5 + found["moment"]  # what is left, and what springs back
    assert found["moment"] == pytest.approx(curvature / 6 + 1.25 * (1 - 1 / (3 * curvature**2)), rel=5e-3)
    assert found["force"] == pytest.approx(0, abs=0.01)


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
def test_every_method_springs_back_as_lame_says():
    found, expected = run("operator_and_warm_start"), lame(320, 50, 100, 200e3, 0.3)
    assert (found["fem"], found["warm"]) == pytest.approx((expected, expected), rel=1e-4)
    assert found["operator"] == pytest.approx(expected, rel=1e-2)
