"""NAFEMS NL1 and Code_Aster's SSNV133 and SSNP14: one cell, so they test the material law."""

import numpy as np
import pytest
import torch

from plasolver import Displacement, Material, Problem, Traction, solve
from plasolver.mechanics.solution import replay
from plasolver.tensors import plain_components
from tests.verification.meshes import grid, table

SQUARE, CUBE = grid([0, 1], [0, 1]), grid([0, 1], [0, 1], [0, 1])
ROLLERS = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Displacement({"z": 0}, uz=0)]


@pytest.mark.parametrize(("H", "column"), [(0, "mises_perfect_MPa"), (62500, "mises_isotropic_MPa")])
def test_nl1_biaxial_strain_path(references, within, H, column):
    target = table(references / "nafems_nl1.csv")
    boundary = [*ROLLERS[:2], Displacement({"x": 1}, ux="xx"), Displacement({"y": 1}, uy="yy")]
    history = {"xx": target["eps_xx"], "yy": target["eps_yy"]}
    solution = solve(Problem(SQUARE, Material(250e3, 0.25, 5, H=H), boundary, history, substeps=100))
    deviations = solution.mises[:, 0] / target[column] - 1
    within("Mises, steps 1 to 6", deviations[:6], 2e-3)
    within("Mises, steps 7 and 8", deviations[6:], 2e-2)


@pytest.mark.parametrize("substeps", [1, 2])
@pytest.mark.parametrize(("mesh", "analysis"), [(CUBE, None), (SQUARE, "plane_stress")], ids=["3D", "plane_stress"])
def test_ssnv133_mixed_hardening_in_uniaxial_stress(references, within, mesh, analysis, substeps):
    target = table(references / "aster_ssnv133.csv")[1:]
    boundary = [*ROLLERS[: mesh.dim], Displacement({"y": 1}, uy="pull")]
    material, history = Material(200e3, 0.3, 400, H=20e3, C=30e3), {"pull": target["eps_axial"]}
    solution = solve(Problem(mesh, material, boundary, history, analysis=analysis, substeps=substeps), tol=1e-12)
    within("axial stress", solution.stress[:, 0, 1] / target["sigma_axial_MPa"] - 1, 1e-8)
    assert np.abs(np.delete(solution.stress, 1, axis=2)).max() < 1e-8 * 400
    assert solution.peeq[:, 0] == pytest.approx([0, 0.002, 0.002, 0.00368], abs=1e-11)


def tension_and_shear(target):
    """A brick under the stresses of `target`, on supports that only stop rigid motion."""
    ends = np.cumsum(target["increments"])
    xx, xy = (np.interp(np.arange(ends[-1]) + 1, ends, target[f"sigma_{name}_MPa"]) for name in ("xx", "xy"))
    boundary = [
        Displacement({"x": 0, "y": 0, "z": 0}, 0, 0, 0),
        Displacement({"x": 1, "y": 0, "z": 0}, uy=0, uz=0),
        Displacement({"x": 0, "y": 1, "z": 0}, uz=0),
        Traction({"x": 1}, ["xx", "xy", 0]),
        Traction({"x": 0}, ["-xx", "-xy", 0]),
        Traction({"y": 1}, ["xy", 0, 0]),
        Traction({"y": 0}, ["-xy", 0, 0]),
    ]
    material = Material(195e3, 0.3, 181, C=195e3 * 1930 / (195e3 - 1930))
    return Problem(CUBE, material, boundary, {"xx": xx, "xy": xy, "-xx": -xx, "-xy": -xy})


@pytest.mark.filterwarnings("ignore:.*cells lock")
@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_ssnp14_tension_and_shear_with_prager_hardening(references, within, solver):
    target = table(references / "aster_ssnp14.csv")
    problem = tension_and_shear(target)
    solution = solve(problem, solver=solver, tol=1e-10)
    rows = np.cumsum(target["increments"]).astype(int)[1:4] - 1
    ux = {tuple(point): solution.displacement[rows, node, 0] for node, point in enumerate(CUBE.points)}
    within("strain xx", ux[1, 0, 0] / target["eps_xx"][1:4] - 1, 1e-5)
    within("strain xy", ux[0, 1, 0] / 2 / target["eps_xy_tensor"][1:4] - 1, 1e-5)
    state = list(replay(problem.body, torch.from_numpy(solution.displacement)))[rows[0]].state
    backstress = plain_components(problem.body.material.backstress(state)).numpy()[[0, 1, 3], 0, 0]
    within("backstress", backstress / [target[f"back_{name}_MPa"][1] for name in ("xx", "yy", "xy")] - 1, 1e-5)
    assert solution.mises[-1, 0] < 1e-6 * 181
