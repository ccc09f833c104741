"""Stress at the nodes, peaks, probes and moments, against elasticity and beam theory."""

from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps
from plasolver.mechanics.elements import HEX8, HEX20, QUAD8
from tests.verification.meshes import box, grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
ELASTIC = ps.Material(200_000, 0.3, np.inf)
ROLLERS = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0)]


def beam(element=QUAD8, along=10, across=1, **options):
    """100 by 10, with a force of 5 on its tip. The root's stress is 30, and the tip's deflection 0.1."""
    mesh = grid(np.linspace(0, 100, along + 1), np.linspace(-5, 5, across + 1), element=element)
    boundary = [ps.Displacement({"x": 0}, 0, 0), ps.Traction({"x": 100}, [0, 0.5])]
    return ps.Problem(mesh, replace(ELASTIC, nu=0.0), boundary, analysis="plane_stress", **options)


def plate_with_hole(count):
    """A quarter of a square of 80, with a hole of radius 1, under a tension of 100 along y."""
    mesh = grid(np.linspace(0, 1, count + 1), np.linspace(0, np.pi / 2, count + 1), element=QUAD8)
    fraction, angle = mesh.points.T
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    points = direction * ((40 / direction.max(1)) ** fraction)[:, None]
    boundary = [*ROLLERS, ps.Traction({"y": 40}, [0, 100])]
    return ps.Problem(ps.Mesh(points, mesh.cells), ELASTIC, boundary, analysis="plane_stress")


def test_the_peak_at_a_hole_is_kirschs_and_its_mesh_error_shrinks():
    coarse, fine = (ps.solve(plate_with_hole(count)) for count in (8, 24))
    peak = fine.peaks["mises"]
    assert peak["value"] == pytest.approx(300, rel=0.02)
    assert (peak["step"], peak["position"], peak["singularity"]) == (1, pytest.approx([1, 0]), None)
    assert peak["error"] < coarse.peaks["mises"]["error"] / 2
    assert fine.summary.warnings == ()


def test_a_beam_has_the_stress_deflection_and_moment_of_beam_theory():
    solution = ps.solve(beam(probes={"top": [45, 5], "tip": [100, 0]}))
    assert solution.peaks["mises"]["value"] == pytest.approx(30, rel=0.03)
    assert solution.peaks["mises"]["position"][0] == 0
    assert solution.probes["top"]["stress"][0, 0] == pytest.approx(-30 * 0.55, rel=0.01)
    assert solution.probes["top"]["strain"][0, 0] == pytest.approx(-30 * 0.55 / 200_000, rel=0.01)
    assert solution.probes["tip"]["displacement"][0, 1] == pytest.approx(0.1, rel=0.01)
    assert solution.moments[0][0] == pytest.approx([-500])


def test_a_probe_outside_the_mesh_is_refused_by_name():
    with pytest.raises(ps.InputError, match="far"):
        ps.solve(beam(probes={"far": [50, 30]}))


def test_stress_is_not_averaged_across_materials():
    mesh, stiff = grid([0, 1, 2], [0, 1, 2]), ps.Material(3000, 0, np.inf, where="upper")
    upper = mesh.points[mesh.cells].mean(1)[:, 1] > 1
    mesh = replace(mesh, cell_sets={"upper": np.flatnonzero(upper), "lower": np.flatnonzero(~upper)})
    materials, boundary = [stiff, replace(stiff, E=1000, where="lower")], [*ROLLERS, ps.Displacement({"x": 2}, ux=0.02)]
    solution = ps.solve(ps.Problem(mesh, materials, boundary))
    np.testing.assert_allclose(solution.nodal_mises[0], np.where(mesh.points[:, 1] >= 1, 30, 10))


@pytest.mark.parametrize(
    "cell", ["tri3", "tri6", "quad4", "quad8", "tet4", "tet10", "hex8", "hex20", "wedge6", "wedge15"]
)
def test_recovered_stress_stays_within_the_yield_surface(cell):
    mesh = box(cell)
    boundary = [ps.Displacement({"x": 0}, *[0] * mesh.dim), ps.Displacement({"x": 1}, uy="bend")]
    solution = ps.solve(ps.Problem(mesh, ps.Material(1000, 0.3, 8), boundary, {"bend": [0.02, 0.06, -0.03]}))
    assert solution.peeq.max() > 0.01
    assert 7.5 < solution.nodal_mises.max() <= 8 + 1e-9
    assert solution.peaks["mises"]["value"] == pytest.approx(8)
    assert solution.nodal_peeq.min() >= 0


@pytest.mark.parametrize("element", [HEX8, HEX20])
def test_strains_of_a_bar_that_is_pulled_and_released(element):
    boundary = [*ROLLERS, ps.Displacement({"z": 0}, uz=0), ps.Traction({"x": 1}, ["pull", 0, 0])]
    mesh, material = grid([0, 0.4, 1], [0, 1], [0, 1], element=element), ps.Material(1000, 0.25, 5, H=100)
    solution = ps.solve(ps.Problem(mesh, material, boundary, {"pull": [2, 7, 0]}), every=2)
    plastic = np.array([0.02, -0.01, -0.01, 0, 0, 0])
    assert solution.rows.tolist() == [2, 3]
    np.testing.assert_allclose(solution.plastic_strain[:, 0], [plastic, plastic], atol=1e-8)
    np.testing.assert_allclose(solution.strain[0, 0, :3] - plastic[:3], [7e-3, -1.75e-3, -1.75e-3], atol=1e-8)
    np.testing.assert_allclose(solution.reactions[0][:, 0], [-2, -7, 0], atol=1e-6)
    assert (solution.peaks["mises"]["value"], solution.peaks["mises"]["step"]) == (pytest.approx(7), 2)


def test_a_peak_under_a_point_load_is_called_singular():
    mesh = grid(*[np.linspace(0, 1, 9)] * 2)
    boundary = [ps.Displacement({"y": 0}, 0, 0), ps.Force({"x": 0.5, "y": 1}, [0, -10])]
    (warning,) = (text for text in ps.solve(ps.Problem(mesh, ELASTIC, boundary)).summary.warnings if "singular" in text)
    assert "point load" in warning
    assert "(0.5, 1)" in warning


def test_a_peak_in_a_sharp_notch_is_called_singular():
    square = grid(*[np.linspace(0, 2, 17)] * 2)
    used, cells = np.unique(square.cells[square.points[square.cells].mean(1).min(1) < 1], return_inverse=True)
    mesh = ps.Mesh(square.points[used], cells.reshape(-1, 4))
    boundary = [ps.Displacement({"y": 2}, 0, 0), ps.Traction({"x": 2}, [0, -1])]
    solution = ps.solve(ps.Problem(mesh, ELASTIC, boundary))
    assert solution.peaks["mises"]["position"] == pytest.approx([1, 1], abs=0.13)
    assert any("corner" in text and "singular" in text for text in solution.summary.warnings)
