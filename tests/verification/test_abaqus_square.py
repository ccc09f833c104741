"""A square of two materials in shear, against results from Abaqus."""

import warnings

import numpy as np
import pytest

from plasolver import Displacement, InputWarning, Material, Mesh, Problem, Scaled, read_mesh, read_problem, solve
from tests.verification.meshes import relative_error


@pytest.fixture
def compare(references, within):
    with warnings.catch_warnings(action="ignore"):  # The file has a header from Python 2.
        ux, uy, _, peeq, mises = np.load(references / "abaqus_bimaterial/BiMat_Abaqus.npy")[:, 0]

    def check(solution, nodes):
        within("ux", relative_error(solution.displacement[0, :, 0], ux[nodes]), 1e-4)
        within("uy", relative_error(solution.displacement[0, :, 1], uy[nodes]), 1e-2)
        within("PEEQ", relative_error(solution.peeq[0], peeq[:10000]), 1e-2)
        within("Mises", relative_error(solution.mises[0], mises[:10000]), 2e-3)

    return check


@pytest.mark.parametrize("element", ["standard", "bbar"])
def test_as_a_mesh_of_clockwise_quads(references, compare, element):
    bricks = read_mesh(references / "abaqus_bimaterial/BiMat.inp")
    nodes, cells = np.unique(bricks.cells[:, 4:], return_inverse=True)
    points = bricks.points[nodes, :2]
    mesh = Mesh(points, cells.reshape(-1, 4), node_fields={"y": points[:, 1]})
    materials = [
        Material(1000, 0.3, 50, H=500, where=np.arange(2168)),
        Material(1000, 0.3, 60, H=500, where=np.arange(2168, 10000)),
    ]
    sides = [Displacement({axis: at}, ux=Scaled("y", 0.5 / 4), uy=0) for axis in "xy" for at in (0, 4)]
    compare(solve(Problem(mesh, materials, sides, element=element)), nodes)


def test_from_its_own_deck(references, compare):
    with pytest.warns(InputWarning, match="C3D8R.*incompatible"):
        problem = read_problem(references / "abaqus_bimaterial/BiMat.inp")
    assert (problem.rows, problem.element) == (1, "incompatible")
    compare(solve(problem), slice(None))
