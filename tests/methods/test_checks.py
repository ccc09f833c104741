"""Each warning comes where it is true, with its figure, and goes with its remedy."""

import re
from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps
from plasolver.mechanics.elements import QUAD4
from tests.conftest import ROOT
from tests.mechanics.test_recovery import ELASTIC, ROLLERS, beam
from tests.verification.meshes import grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
STEEL = ps.Material(210_000, 0.3, 355, H=2000)
SQUARE = grid([0, 1, 2], [0, 1, 2])


def said(problem):
    return " ".join(ps.solve(problem).summary.warnings)


def pulled(material=STEEL, by=0.01, mesh=SQUARE):
    return ps.Problem(mesh, material, [*ROLLERS, ps.Displacement({"x": 2}, ux=by)], analysis="plane_stress")


@pytest.mark.parametrize("name", ["bracket/bracket.yaml", "pipe/pipe.yaml", "lug/lug.inp"])
def test_the_examples_get_no_warning(name):
    assert said(ps.read_problem(ROOT / "data/examples" / name)) == ""


def test_large_strain_is_given():
    assert said(pulled()) == ""
    assert "strain reaches 25.0%" in said(pulled(by=0.5))


def test_large_rotation_at_small_strain_is_given():
    """The tip of the beam turns by F L^2 / 2 E I."""
    problem = beam()
    text = said(replace(problem, boundary=[problem.boundary[0], ps.Traction({"x": 100}, [0, 100])]))
    assert float(re.search(r"rotation (\S+) rad", text)[1]) == pytest.approx(0.3, rel=0.02)


def test_cells_that_lock_in_shear_say_by_how_much():
    solution = ps.solve(beam(QUAD4, along=5))
    (warning,) = solution.summary.warnings
    lost = 1 - solution.peaks["displacement"]["value"] / 0.1
    assert int(re.search(r"lock in shear.* (\d+)%", warning)[1]) == pytest.approx(100 * lost, abs=5)
    assert said(beam(along=5)) == said(beam(QUAD4, along=80, across=8)) == ""


@pytest.mark.parametrize(
    ("material", "cause"),
    [
        (replace(STEEL, E=210e9), "E may be in Pa"),
        (replace(STEEL, E=210), "E may be in GPa"),
        (replace(STEEL, H=2e9), "hardening modulus"),
    ],
)
def test_mixed_units_name_the_likely_cause(material, cause):
    assert cause in said(pulled(material, by=1e-8))


def test_pascals_throughout_are_no_mixture():
    assert said(pulled(ps.Material(210e9, 0.3, 355e6, H=2e9))) == ""


@pytest.mark.parametrize(
    ("loads", "history", "cause"),
    [
        ([], {"lift": [1, 2]}, "uses the history's lift"),
        ([ps.Traction({"x": 0}, ["lift", 0])], {"lift": [1]}, "where a support holds"),
        ([ps.Traction({"x": 2}, ["lift", 0])], {"lift": [0, 0]}, "Add a load"),
    ],
)
def test_a_problem_without_load_says_why(loads, history, cause):
    text = said(ps.Problem(SQUARE, STEEL, [*ROLLERS, *loads], history))
    assert "nothing is loaded" in text
    assert cause in text.replace("'lift'", "lift")


@pytest.mark.parametrize(("gap", "touch"), [(0, True), (0.3, False)])
def test_parts_that_touch_without_sharing_nodes(gap, touch):
    left, right = grid([0, 1], [0, 1, 2]), grid([1 + gap, 2], [0, 0.7, 1.1, 2])
    mesh = ps.Mesh(np.vstack([left.points, right.points]), np.vstack([left.cells, right.cells + len(left.points)]))
    assert ("touch without sharing nodes" in said(pulled(ELASTIC, mesh=mesh))) == touch


def turned(**options):
    """Perfect plasticity: shear far past yield, then one step of isochoric stretch at that shear."""
    mesh, shear = grid([0, 1], [0, 1]), ps.Material(2600, 0.3, 3**0.5)
    boundary = [
        ps.Displacement({"x": 0, "y": 0}, 0, 0),
        ps.Displacement({"x": 1, "y": 0}, "stretch", 0),
        ps.Displacement({"x": 0, "y": 1}, "shear", "shrink"),
        ps.Displacement({"x": 1, "y": 1}, "both", "shrink"),
    ]
    history = {"shear": [0.01, 0.01], "stretch": [0, 0.001], "shrink": [0, -0.001], "both": [0.01, 0.011]}
    return ps.Problem(mesh, shear, boundary, history, element="bbar", **options)


def test_a_step_that_turns_the_load_warns_and_automatic_substeps_find_the_exact_stress():
    """After Krieg and Krieg (1977), the shear stress falls to k / cosh(2 G e / k)."""
    exact, one, automatic = 1 / np.cosh(2), ps.solve(turned()), ps.solve(turned(substeps="auto"))
    assert one.stress[1, 0, 3] > 1.5 * exact
    assert any("step 2 is too large" in text for text in one.summary.warnings)
    assert automatic.stress[1, 0, 3] == pytest.approx(exact, abs=0.01)
    assert automatic.summary.warnings == ps.solve(turned(substeps=50)).summary.warnings == ()
