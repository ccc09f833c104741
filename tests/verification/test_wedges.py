"""Wedges, alone and mixed with bricks and tetrahedra: patch tests, a beam, a thick tube and ParaView's volumes."""

from dataclasses import replace

import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from plasolver import Displacement, Material, Mesh, Pressure, Problem, Scaled, Traction, read_mesh, solve, write_results
from tests.verification.meshes import block, rolled, shaken, united

pytestmark = pytest.mark.filterwarnings("error::plasolver.InputWarning")
ELASTIC = Material(1000, 0.3, np.inf)
ROLLERS = [Displacement({axis: 0}, **{"u" + axis: 0}) for axis in "xyz"]
FAMILIES = {"wedge6": ("hex8", "tet4"), "wedge15": ("hex20", "tet10")}


def cube(wedge, with_tets=False):
    """Wedges at the origin, with bricks beside them or with tetrahedra on top. Every second cell is inside out."""
    whole, low, high, (brick, tet) = [0, 0.5, 1], [0, 0.3, 0.6], [0.6, 1], FAMILIES[wedge]
    parts = [block(wedge, whole, whole, low), block(tet, whole, whole, high)]
    if not with_tets:
        parts = [block(wedge, low, whole, whole), block(brick, high, whole, whole)]
    mesh = shaken(united(*parts, merged=True), 0.05)
    cells = mesh.cells.copy()
    for element, index, nodes in mesh.blocks():
        cells[index[::2], : element.size] = nodes[::2][:, element.mirrored]
    return Mesh(mesh.points, cells)


@pytest.mark.parametrize(
    ("wedge", "with_tets", "element"),
    [
        *(("wedge6", False, element) for element in ("standard", "bbar", "incompatible")),
        *(("wedge15", False, element) for element in ("standard", "bbar", "reduced")),
        *((wedge, True, "standard") for wedge in FAMILIES),
    ],
)
def test_a_mixed_patch_carries_a_uniform_plastic_stress(wedge, with_tets, element):
    mesh, stress, probes = cube(wedge, with_tets), np.array([-1.0, -4, -9]), {"inside": [0.21, 0.37, 0.42]}
    loads = [Pressure({axis: 1}, -value) for axis, value in zip("xyz", stress, strict=True)]
    solution = solve(
        Problem(mesh, Material(1000, 0.3, 5, H=100), ROLLERS + loads, element=element, probes=probes), tol=1e-12
    )
    peeq = (7 - 5) / 100
    strain = (1.3 * stress - 0.3 * stress.sum()) / 1000 + 1.5 * peeq * (stress - stress.mean()) / 7
    np.testing.assert_allclose(solution.displacement[0], mesh.points * strain, atol=1e-10)
    np.testing.assert_allclose(solution.nodal_stress[0] - np.pad(stress, (0, 3)), 0, atol=1e-8)
    np.testing.assert_allclose(solution.probes["inside"]["displacement"][0], strain * probes["inside"], atol=1e-10)


@pytest.mark.parametrize(("axis", "error"), [(0, 1e-9), (2, 5e-3)])
def test_wedge15_carries_pure_bending(axis, error):
    """Along the wedges' own axis the work is cubic over the triangle, which three points do not integrate exactly."""
    mesh, name = block("wedge15", *[[0, 0.4, 1]] * 3), "xyz"[axis]
    mesh = replace(mesh, node_fields={"y": mesh.points[:, 1]})
    other = "xyz"[2 - axis]
    supports = [
        ROLLERS[axis],
        Displacement({name: 0, "y": 0}, uy=0),
        Displacement({name: 0, other: 0}, **{"u" + other: 0}),
    ]
    load = Traction({name: 1}, [Scaled("y") if own == axis else 0 for own in range(3)])
    solution = solve(Problem(mesh, Material(1000, 0, np.inf), [*supports, load]), tol=1e-12)
    np.testing.assert_allclose(solution.nodal_stress[0, :, axis], mesh.points[:, 1], atol=error)
    np.testing.assert_allclose(solution.displacement[0, :, 1], -(mesh.points[:, axis] ** 2) / 2000, atol=error / 1000)


def sag(mesh, weight, **options):
    """Of a cantilever 10 long and 1 deep, over Timoshenko's: under its weight, or under a force at the tip."""
    loads, exact = ([], 15 * (1 + 0.008)) if weight else ([Traction({"x": 10}, [0, 1, 0])], 4 * (1 + 0.006))
    boundary, force = [Displacement({"x": 0}, 0, 0, 0), *loads], [0, 1, 0] if weight else None
    solution = solve(Problem(mesh, Material(1e6, 0, np.inf), boundary, body_force=force, **options))
    return solution.displacement[0, mesh.points[:, 0] == 10, 1].mean() * 1000 / exact


@pytest.mark.parametrize("weight", [False, True])
def test_a_cantilever_of_wedges_and_bricks_sags_as_timoshenkos(weight):
    rest = [0, 0.5, 1], [0, 1]
    parts = block("wedge15", np.linspace(0, 5, 11), *rest), block("hex20", np.linspace(5, 10, 6), *rest)
    assert sag(united(*parts, merged=True), weight, element="reduced") == pytest.approx(1, abs=2e-3)


def tube(wedge, count):
    mesh = rolled(
        block(wedge, np.linspace(1, 2, count + 1), np.linspace(0, np.pi / 2, 2 * count + 1), [0, 0.2]), bore=1
    )
    return mesh, [*ROLLERS, Displacement({"z": 0.2}, uz=0)]


def lame_errors(wedge, count):
    """The largest in the radial displacement, and that of the mean hoop stress at the bore."""
    mesh, supports = tube(wedge, count)
    solution = solve(Problem(mesh, ELASTIC, [*supports, Pressure("bore", 1.0)]))
    radius, bore = np.hypot(*mesh.points.T[:2]), mesh.node_sets["bore"]
    (x, y, _), (xx, yy, _, xy, _, _) = mesh.points[bore].T, solution.nodal_stress[0, bore].T
    moves = np.hypot(*solution.displacement[0].T[:2]) / (1.3 / 3000 * (0.4 * radius + 4 / radius))
    return np.abs(moves - 1).max(), abs((xx * y**2 + yy * x**2 - 2 * xy * x * y).mean() * 3 / 5 - 1)


@pytest.mark.parametrize(("wedge", "count", "errors"), [("wedge6", 16, (0.01, 0.03)), ("wedge15", 8, (1e-3, 0.01))])
def test_a_thick_tube_is_lames(wedge, count, errors):
    assert np.less(lame_errors(wedge, count), errors).all()


@pytest.mark.parametrize("wedge", FAMILIES)
def test_vtk_finds_the_volumes_of_the_results_and_they_read_back(wedge, tmp_path):
    problem = Problem(cube(wedge, with_tets=True), ELASTIC, [*ROLLERS, Pressure({"z": 1}, 1.0)])
    write_results(solve(problem), tmp_path)
    reader, sizes, path = (
        vtk.vtkXMLUnstructuredGridReader(),
        vtk.vtkCellSizeFilter(),
        tmp_path / "fields/step_000001.vtu",
    )
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    volumes = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    # VTK cuts a cell into tetrahedra, which miss the warp of its faces.
    np.testing.assert_allclose(volumes, problem.body.basis.weights.sum(0), rtol=0.15)
    assert read_mesh(path).measure == pytest.approx(1)
