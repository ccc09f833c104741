"""Thermal expansion, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import plasolver
from plasolver import Displacement, InputWarning, Material, Problem, Scaled
from plasolver.mechanics.elements import QUAD8
from tests.verification.meshes import grid

E, NU, YIELD, ALPHA = 200e3, 0.3, 200.0, 1e-5
STEEL = Material(E, NU, YIELD, expansion=ALPHA)


def rollers(dim):
    return [Displacement({axis: 0}, **{f"u{axis}": 0}) for axis in "xyz"[:dim]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("element", ["standard", "incompatible"])
@pytest.mark.parametrize("analysis", ["plane_stress", "axisymmetric", None])
def test_free_expansion_causes_no_stress(analysis, element):
    mesh = grid(*[[0, 0.4, 1]] * (2 if analysis else 3))
    problem = Problem(mesh, STEEL, rollers(mesh.dim), analysis=analysis, element=element, temperature=300)
    solution = plasolver.solve(problem)
    np.testing.assert_allclose(solution.displacement[0], 300 * ALPHA * mesh.points, atol=1e-12)
    np.testing.assert_allclose(solution.stress, 0, atol=1e-6)
    np.testing.assert_allclose(solution.strain[0, :, :3], 300 * ALPHA)


@pytest.mark.parametrize("substeps", [1, "auto"])
def test_a_held_bar_yields_when_heated_and_is_left_in_tension(substeps):
    boundary, history = [*rollers(2), Displacement({"x": 1}, ux=0)], {"dT": [50, 160, 0]}
    problem = Problem(grid([0, 1], [0, 1]), STEEL, boundary, history, None, "plane_stress", substeps=substeps)
    solution = plasolver.solve(replace(problem, temperature="dT"))
    np.testing.assert_allclose(solution.stress[:, 0, 0], [-100, -YIELD, 160 * ALPHA * E - YIELD], rtol=1e-6)
    np.testing.assert_allclose(solution.plastic_strain[-1, 0, 0], YIELD / E - 160 * ALPHA, rtol=1e-6)


def test_a_long_tube_with_steady_heat_flow(within):
    """Timoshenko and Goodier's logarithmic distribution, with free ends that an equation keeps plane."""
    a, b, rise = 1.0, 2.0, 40.0
    mesh = grid(np.linspace(a, b, 21), [0, 0.1], element=QUAD8)
    r, log = mesh.points[:, 0], np.log(b / a)
    mesh = replace(mesh, node_fields={"shape": np.log(b / r) / log})
    plane = plasolver.Equation([({"y": 0.1}, "uy", 1), ({"x": a, "y": 0.1}, "uy", -1)])
    problem = Problem(mesh, STEEL, [Displacement({"y": 0}, uy=0)], analysis="axisymmetric", constraints=[plane])
    solution = plasolver.solve(replace(problem, temperature=[Scaled("shape", rise), 25], element="reduced"))
    scale = ALPHA * E * rise / (2 * (1 - NU) * log)
    hoop = scale * (1 - np.log(b / r) - a**2 / (b**2 - a**2) * (1 + b**2 / r**2) * log)
    within("hoop stress", (solution.nodal_stress[0, :, 2] - hoop) / np.abs(hoop).max(), 2e-3)


def test_a_temperature_without_expansion_is_reported():
    with pytest.warns(InputWarning) as caught:
        plasolver.solve(Problem(grid([0, 1], [0, 1]), Material(E, NU, YIELD), rollers(2), temperature=10))
    assert any("no material has an `expansion`" in str(warning.message) for warning in caught)
