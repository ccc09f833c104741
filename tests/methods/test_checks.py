"""Each warning comes where it is true, with its figure, and goes with its remedy."""

import re
from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps
from plasolver.mechanics.constraints import Coupling, Periodic
from plasolver.mechanics.elements import QUAD4, QUAD8
from tests.conftest import ROOT
from tests.mechanics.test_recovery import ELASTIC, ROLLERS, beam
from tests.verification.meshes import extruded, grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
STEEL = ps.Material(210_000, 0.3, 355, H=2000)
SQUARE = grid([0, 1, 2], [0, 1, 2])
TIP = {"x": 100}


def said(problem):
    return " ".join(ps.solve(problem).summary.warnings)


def change(name, text):
    return int(re.search(rf"{name} by about (\d+)%", text)[1])


def strip(*loads, cells=QUAD8, **options):
    """100 by 1, and clamped at x = 0."""
    mesh = grid(np.linspace(0, 100, 21), [-0.5, 0, 0.5], element=cells)
    return ps.Problem(mesh, ELASTIC, [ps.Displacement({"x": 0}, 0, 0), *loads], analysis="plane_stress", **options)


def pulled(material=STEEL, by=0.01, mesh=SQUARE):
    return ps.Problem(mesh, material, [*ROLLERS, ps.Displacement({"x": 2}, ux=by)], analysis="plane_stress")


@pytest.mark.parametrize("name", ["bracket/bracket.yaml", "pipe/pipe.yaml", "lug/lug.inp"])
def test_the_examples_get_no_warning(name):
    assert said(ps.read_problem(ROOT / "data/examples" / name)) == ""


def test_large_strain_is_given():
    assert said(pulled()) == ""
    assert "strain reaches 25.0%" in said(pulled(by=0.5))


@pytest.mark.parametrize("stretch", [0.07, 1, -0.2])
def test_a_bar_that_flows_says_how_wrong_its_force_is(stretch):
    """It keeps its volume, so its true section is 1 / (1 + stretch) of the first."""
    text = said(pulled(ps.Material(200_000, 0.3, 200), by=2 * stretch))
    assert change("forces", text) == pytest.approx(100 * abs(stretch), abs=1)


def test_hoop_strain_counts():
    ring = grid([100, 101], [0, 1])
    boundary = [ps.Displacement({"y": 0}, uy=0), ps.Displacement({"x": 100}, ux=12)]
    assert "strain reaches 11.9%" in said(ps.Problem(ring, replace(ELASTIC, nu=0.0), boundary, analysis="axisymmetric"))


@pytest.mark.parametrize(("cells", "element"), [(QUAD8, "standard"), (QUAD4, "incompatible")])
def test_a_strip_stiffens_only_if_its_ends_cannot_approach(cells, element):
    """Half of a clamped beam with a central load, whose force grows by 0.72 (w / t)^2 in von Karman's theory."""
    guided, free = (strip(ps.Displacement(TIP, ux, 0.5), cells=cells, element=element) for ux in (0, None))
    assert change("forces", said(guided)) == pytest.approx(72 * 0.5**2, abs=1)
    assert said(free) == said(strip(ps.Displacement(TIP, 0, 0.1), cells=cells, element=element)) == ""


def test_the_supports_are_those_of_the_step_that_is_judged():
    problem = strip(ps.Displacement(TIP, 0, "lift", rows=(1, 1)), history={"lift": [0.5, 0.5]})
    assert change("forces", said(problem)) == pytest.approx(72 * 0.5**2, abs=1)


def test_a_clamped_circular_plate_stiffens():
    """By 0.488 (w / t)^2, after Timoshenko and Woinowsky-Krieger, Theory of Plates and Shells, section 97."""
    boundary = [ps.Displacement(TIP, 0, 0), ps.Displacement({"x": 0}, ux=0), ps.Pressure({"y": 0.5}, 0.006)]
    solution = ps.solve(ps.Problem(strip().mesh, ELASTIC, boundary, analysis="axisymmetric"))
    expected = 48.8 * solution.peaks["displacement"]["value"] ** 2
    assert change("forces", solution.summary.warnings[0]) == pytest.approx(expected, rel=0.15)


def column(fraction):
    """Under that fraction of Euler's load, and a small force sideways."""
    return strip(ps.Traction(TIP, [-fraction * np.pi**2 * 200_000 / 12 / 200**2, 0.002]))


@pytest.mark.parametrize("fraction", [0.2, 0.6, -0.5])
def test_an_axial_force_amplifies_the_bending_of_a_column(fraction):
    expected = 100 * abs(fraction / (1 - fraction))
    assert change("displacements", said(column(fraction))) == pytest.approx(expected, rel=0.05)


def test_a_column_past_eulers_load_is_said_to_buckle():
    assert "about 1.5 times its buckling load" in said(column(1.5))
    assert said(column(0.02)) == ""


@pytest.mark.parametrize("rigid", [True, False])
def test_a_coupling_that_turns_with_the_tip_does_not_stiffen_it(rigid):
    options = {"constraints": [Coupling(TIP, "end", rigid)], "reference_points": {"end": [100, 0]}}
    assert said(strip(ps.Force("end", [0, 0.25]), **options)) == ""


def test_a_plastic_hinge_in_a_cantilever_is_no_large_deformation():
    mesh = grid(np.linspace(0, 10, 11), np.linspace(-0.5, 0.5, 5), element=QUAD8)
    boundary = [ps.Displacement({"x": 0}, 0, 0), ps.Displacement({"x": 10}, uy=0.45)]
    assert "nlgeom" not in said(ps.Problem(mesh, STEEL, boundary, analysis="plane_stress"))


def test_a_punch_on_a_large_block_locks_though_little_of_it_flows():
    lines = np.r_[np.linspace(0, 3, 13), 4, 6, 10, 20, 40, 80]
    mesh = grid(lines, lines)
    punch = np.flatnonzero((mesh.points[:, 0] <= 1) & (mesh.points[:, 1] == 0))
    boundary = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 80}, 0, 0), ps.Displacement(punch, 0, 0.05)]
    problem = ps.Problem(mesh, ps.Material(200_000, 0.3, 200), boundary, substeps=3)
    assert float(re.search(r"quad4 cells lock where.* (\S+)% of the body", said(problem))[1]) < 1
    assert "lock" not in said(replace(problem, element="bbar")) + said(replace(problem, element="incompatible"))


@pytest.mark.parametrize(("cells", "element"), [(QUAD8, "standard"), (QUAD4, "incompatible")])
@pytest.mark.parametrize("field", [None, "height"])
def test_free_expansion_is_not_judged_by_its_round_off(cells, element, field):
    mesh = strip(cells=cells).mesh
    mesh = replace(mesh, node_fields={"height": mesh.points[:, 1]})
    pins = [ps.Displacement({"x": 0, "y": 0}, 0, 0), ps.Displacement({"x": 100, "y": 0}, uy=0)]
    options = {"analysis": "plane_stress", "element": element, "temperature": ps.Scaled(field, 100.0)}
    solution = ps.solve(ps.Problem(mesh, replace(ELASTIC, expansion=1e-5), pins, **options))
    assert solution.summary.warnings == ()
    assert solution.peaks["mises"]["singularity"] is None


def test_spring_back_to_zero_stress_and_periodic_cells_get_no_warning():
    released = [*ROLLERS, ps.Displacement({"x": 2}, ux="pull", rows=(1, 1))]
    assert said(ps.Problem(SQUARE, STEEL, released, {"pull": [0.02, 0.02]}, analysis="plane_stress")) == ""
    sides = [Periodic({"x": 0}, {"x": 2}, [0.01, 0]), Periodic({"y": 0}, {"y": 2}, [0, None])]
    pin = [ps.Displacement({"x": 0, "y": 0}, 0, 0)]
    assert said(ps.Problem(SQUARE, STEEL, pin, constraints=sides, element="incompatible")) == ""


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
    assert "`element: incompatible`" in warning
    assert said(replace(beam(QUAD4, along=5), element="incompatible")) == ""


def test_wedges_lock_in_shear():
    bricks = extruded(beam(QUAD4, along=5).mesh, 1)
    mesh = ps.Mesh(bricks.points, bricks.cells[:, [0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]].reshape(-1, 6))
    boundary = [ps.Displacement({"x": 0}, 0, 0, 0), ps.Traction(TIP, [0, 0.5, 0])]
    assert re.search("wedge6 cells lock in shear.*wedge15", said(ps.Problem(mesh, ELASTIC, boundary)))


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
