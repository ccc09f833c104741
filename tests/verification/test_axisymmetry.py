"""Solids of revolution, against Lamé, Hill, the spinning disc and a published circular plate."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import plasolver
from plasolver import Centrifugal, Displacement, InputError, Material, Mesh, Pressure, Problem, Traction
from plasolver.mechanics.elements import QUAD4, QUAD8
from tests.verification.meshes import grid, ring

E, NU, YIELD = 210e3, 0.3, 240.0
ELASTIC = Material(E, NU, np.inf)
KINDS = [(QUAD4, "standard"), (QUAD4, "bbar"), (QUAD4, "incompatible"), (QUAD8, "standard"), (QUAD8, "reduced")]


@pytest.mark.parametrize(("cell", "element"), KINDS)
def test_lame_tube_with_closed_ends(cell, element, within):
    mesh, mean = grid(np.linspace(1, 2, 21), [0, 0.1], element=cell), 10 / 3
    boundary = [Displacement({"y": 0}, uy=0), Pressure({"x": 1}, 10), Traction({"y": 0.1}, [0, mean])]
    solution = plasolver.solve(Problem(mesh, ELASTIC, boundary, analysis="axisymmetric", element=element))
    r, centres = mesh.points[:, 0], mesh.points[mesh.cells, 0].mean(1)
    radial = mean / E * ((1 - 2 * NU) * r + (1 + NU) * 4 / r)
    within("radial displacement", solution.displacement[0, :, 0] / radial - 1, 1e-3)
    within("hoop stress", solution.stress[0, :, 2] / (mean * (1 + 4 / centres**2)) - 1, 2e-3)
    assert solution.reactions[0][0, 1] == pytest.approx(-10 * np.pi)


@pytest.mark.parametrize(("cell", "element"), [KINDS[1], KINDS[2], KINDS[4]])
def test_hill_sphere(cell, element, within):
    a, b, pressures = 100, 200, np.array([100, 200, 280, 310])
    mesh = ring(a, b, *((8, 6) if cell is QUAD8 else (20, 24)), element=cell)
    boundary = [Displacement({"y": 0}, uy=0), Displacement({"x": 0}, ux=0), Pressure("bore", "p")]
    problem = Problem(mesh, Material(E, NU, YIELD), boundary, {"p": pressures}, None, "axisymmetric", element=element)
    outer = np.isclose(np.linalg.norm(mesh.points, axis=1), b)
    found = np.linalg.norm(plasolver.solve(problem).displacement[:, outer], axis=2).mean(1)

    def displacement(p):
        if p < 2 * YIELD / 3 * (1 - a**3 / b**3):
            return 3 * p * b * (1 - NU) / (2 * E * (b**3 / a**3 - 1))
        front = brentq(lambda c: 2 * YIELD * (np.log(c / a) + (1 - c**3 / b**3) / 3) - p, a, b)
        return YIELD * front**3 * (1 - NU) / (E * b**2)

    within("outer displacement", found / [displacement(p) for p in pressures] - 1, 5e-3)


def test_circular_plate(references, within):
    rows = [line.split() for line in (references / "circular_plate/spo_753_circ_plate.msh").read_text().splitlines()]
    rows = [row for row in rows if row and row[0] != "#"]
    mesh = Mesh([list(map(float, row[2:])) for row in rows[1:46]], np.array([row[3:] for row in rows[46:56]], int))
    steps = json.loads((references / "circular_plate/spo_753_circ_plate_ref.json").read_text())["all"]
    loads = [step["load_factor"] for step in steps]
    boundary = [Displacement({"x": 0}, ux=0), Displacement({"x": 10, "y": 0}, uy=0), Pressure({"y": 1}, "p")]
    problem = Problem(mesh, Material(1e7, 0.24, 16e3), boundary, {"p": loads}, None, "axisymmetric", element="reduced")
    published = {100: -0.0754207, 200: -0.1727636, 250: -0.5408099, 259: -0.9215808}
    found = plasolver.solve(problem).displacement[[loads.index(load) for load in published], 0, 1]
    within("centre deflection", found / list(published.values()) - 1, 1e-4)


@pytest.mark.parametrize("analysis", ["axisymmetric", "plane_stress"])
def test_a_spinning_annulus(analysis, within):
    a, b, spin = 20, 100, Centrifugal("w2", density=7.8e-9)
    is_plane = analysis == "plane_stress"
    mesh = ring(a, b, 10, 6, element=QUAD8) if is_plane else grid(np.linspace(a, b, 11), [0, 0.5], element=QUAD8)
    boundary = [Displacement({"y": 0}, uy=0), spin, *[Displacement({"x": 0}, ux=0)] * is_plane]
    solution = plasolver.solve(Problem(mesh, ELASTIC, boundary, {"w2": [1e6]}, analysis=analysis))
    hoop = 7.8e-3 / 4 * ((3 + NU) * b**2 + (1 - NU) * a**2)
    bore = np.isclose(mesh.points, [a, 0]).all(1)
    within("growth of the bore", solution.displacement[0, bore, 0] / (hoop * a / E) - 1, 2e-3)


def test_a_bar_that_spins_about_an_offset_axis_pulls_with_its_mass():
    mesh = grid([0, 1, 2], [0, 1], [0, 1])
    spin = Centrifugal(9.0, density=2.0, axis=[0, 3, 0], origin=[-4, 0, 0.5], where=[1])
    solution = plasolver.solve(Problem(mesh, ELASTIC, [Displacement({"x": 0}, 0, 0, 0), spin]))
    np.testing.assert_allclose(solution.reactions[0][0], [-2 * 9 * 5.5, 0, 0], atol=1e-6)


def test_what_is_no_solid_of_revolution_is_refused():
    tube = Problem(grid([1, 2], [0, 1]), ELASTIC, [Displacement({"y": 0}, uy=0)], analysis="axisymmetric")
    for change, message in [
        ({"mesh": grid([-1, 2], [0, 1])}, "negative"),
        ({"thickness": 2}, "has none"),
        ({"boundary": [Displacement({"y": 0}, ux=0)]}, "free to move in y"),
        ({"boundary": [*tube.boundary, Centrifugal(1, 1, axis=[0, 0, 1])]}, "about the y axis"),
        ({"boundary": [*tube.boundary, Centrifugal(-1, 1)]}, "cannot be negative"),
    ]:
        with pytest.raises(InputError, match=message):
            replace(tube, **change).check()
