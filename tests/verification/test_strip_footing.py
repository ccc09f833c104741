"""A smooth rigid footing on a perfectly plastic half space, against published results and Prandtl's limit."""

import numpy as np
import pytest

from plasolver import Displacement, InputWarning, Material, Problem, solve
from tests.verification.meshes import grid, quad8_mesh, table

PRANDTL = 2 + np.pi
SETTLEMENTS = np.array([0.01, 0.02, 0.035, 0.055, 0.08, 0.11, 0.14, 0.2])


def pressure_over_strength(mesh, element, settlements, solver="auto"):
    footing = np.flatnonzero((mesh.points[:, 1] > 499.999) & (mesh.points[:, 0] < 50.001))
    walls = [Displacement({"x": 0}, ux=0), Displacement({"x": 500}, ux=0), Displacement({"y": 0}, uy=0)]
    boundary = [Displacement(footing, uy="down"), *walls]
    problem = Problem(mesh, Material(1e7, 0.48, 848.7), boundary, {"down": -settlements}, element=element)
    return -solve(problem, solver=solver).reactions[0][:, 1] / 50 / (848.7 / np.sqrt(3))


def graded_quads():
    """The cells grow from about 1 cm at the footing's edge."""

    def away(length, cells):
        return np.geomspace(5, length + 5, cells + 1) - 5

    return grid(np.r_[50 - away(50, 10)[:0:-1], 50 + away(450, 20)], 500 - away(500, 22)[::-1])


@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_reduced_quad8_gives_the_published_pressures(references, within, solver):
    mesh, target = quad8_mesh(references / "strip_footing"), table(references / "strip_footing/fe_pressure.csv")
    pressure = pressure_over_strength(mesh, "reduced", target["settlement_cm"], solver)
    within("pressure", pressure / target["pressure_over_c"] - 1, 1e-3)


def test_bbar_quads_level_off_at_prandtls_limit(within):
    pressure = pressure_over_strength(graded_quads(), "bbar", SETTLEMENTS)
    within("limit pressure", pressure[-1] / PRANDTL - 1, 5e-2)
    within("rise from 0.14 to 0.2 cm", pressure[-1] / pressure[-2] - 1, 2e-3)


def test_standard_quads_lock_and_say_so():
    with pytest.warns(InputWarning, match="lock"):
        pressure = pressure_over_strength(graded_quads(), "standard", SETTLEMENTS)
    assert pressure[-1] > 1.05 * PRANDTL
    assert pressure[-1] > 1.01 * pressure[-2]
