"""A thick cylinder under internal pressure, against Hill's solution and published finite element results."""

from dataclasses import replace

import numpy as np
import pytest

from plasolver import ConvergenceError, Displacement, Material, Pressure, Problem, solve
from plasolver.mechanics.elements import QUAD8
from tests.verification.meshes import quad8_mesh, ring, table

COLLAPSE = 2 * 0.24 / np.sqrt(3) * np.log(2)
MESHES = {"reduced": ring(100, 200, 12, 6, QUAD8), "bbar": ring(100, 200, 24, 24)}


def cylinder(mesh, element, pressures):
    boundary = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Pressure("bore", "p")]
    return Problem(mesh, Material(210, 0.3, 0.24), boundary, {"p": pressures}, element=element)


def expansion(solution, radius):
    return solution.displacement[:, np.abs(solution.points - [radius, 0]).sum(1).argmin(), 0]


@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_same_mesh_gives_the_published_displacements(references, within, solver):
    mesh, target = quad8_mesh(references / "thick_cylinder"), table(references / "thick_cylinder/fe_displacement.csv")
    mesh = replace(mesh, node_sets={"bore": np.flatnonzero(np.hypot(*mesh.points.T) < 101)})
    solution = solve(cylinder(mesh, "reduced", target["pressure_GPa"]), solver=solver, tol=1e-11)
    within("u at the bore", expansion(solution, 100) / target["u_inner_mm"] - 1, 1e-6)
    within("u outside", expansion(solution, 200) / target["u_outer_mm"] - 1, 1e-6)


@pytest.mark.parametrize("element", MESHES)
def test_expansion_follows_hill(references, within, element):
    target = table(references / "thick_cylinder/hill_closed_form.csv")
    target = target[target["plastic_front_mm"] <= 160]
    solution = solve(cylinder(MESHES[element], element, target["pressure_GPa"]))
    within("u outside", expansion(solution, 200) / target["u_outer_mm"] - 1, 1e-2)


@pytest.mark.parametrize("element", MESHES)
def test_collapse_comes_at_hills_pressure(within, element):
    fractions = np.r_[0.6, 0.9, 0.98, np.arange(0.9905, 1.02, 0.001)]
    with pytest.raises(ConvergenceError) as failure:
        solve(cylinder(MESHES[element], element, fractions * COLLAPSE))
    carried = failure.value.solution.summary.steps
    within("last pressure carried, and the next", fractions[carried - 1 : carried + 1] - 1, 1e-2)
