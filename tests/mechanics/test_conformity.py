"""Cells that do not fit together, and pressures with no outside, are found in Python as in a file."""

import numpy as np
import pytest

import plasolver as ps
from plasolver.mechanics.elements import HEX8, HEX20, QUAD4, QUAD8
from plasolver.mechanics.joints import joint_warnings
from tests.verification.meshes import block, box, grid, united


def checked(mesh, *loads):
    ps.Problem(mesh, ps.Material(1000, 0.3, 5), [ps.Displacement({"x": 0}, *[0] * mesh.dim), *loads]).check()


def joined(*meshes):
    return united(*meshes, merged=True)


def test_a_repeated_cell_is_refused_in_any_node_order():
    mesh = grid([0, 1, 2], [0, 1])
    with pytest.raises(ps.InputError, match="cells 1, 2 have the same nodes"):
        checked(ps.Mesh(mesh.points, np.vstack([mesh.cells, np.roll(mesh.cells[1], 1)])))


@pytest.mark.parametrize(("linear", "quadratic"), [(QUAD4, QUAD8), (HEX8, HEX20)])
def test_a_linear_cell_beside_a_quadratic_one_is_refused(linear, quadratic):
    rest = [[0, 1]] * (linear.dim - 1)
    with pytest.raises(ps.InputError, match="mid-side node hangs"):
        checked(joined(grid([0, 1], *rest, element=linear), grid([1, 2], *rest, element=quadratic)))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_corner_on_the_edge_of_a_larger_cell_gets_a_warning(dim):
    mesh = joined(grid(*[[0, 1]] * dim), grid([1, 2], [0, 0.3, 1], *[[0, 1]] * (dim - 2)))
    warning = joint_warnings(mesh, [], None)[-1]
    assert f"{dim - 1} of the nodes hang" in warning
    assert "(1, 0.3" in warning


@pytest.mark.parametrize("cell", ["tri3", "tri6", "quad8", "tet4", "tet10", "hex20"])
def test_a_conforming_mesh_gets_none(cell):
    assert joint_warnings(box(cell), [], None) == []


def test_a_pressure_between_cells_is_refused():
    mesh = grid([0, 1, 2], [0, 1])
    inner = mesh.facets()[(mesh.points[mesh.facet_nodes(mesh.facets())][..., 0] == 1).all(1)][:1]
    with pytest.raises(ps.InputError, match="runs between cells"):
        checked(ps.Mesh(mesh.points, mesh.cells, facet_sets={"inner": inner}), ps.Pressure("inner", 1))


def test_a_brick_against_tetrahedra_gets_a_warning():
    (warning,) = joint_warnings(joined(grid(*[[0, 1]] * 3), block("tet4", [1, 2], [0, 1], [0, 1])), [], None)
    assert "1 of the four-sided faces meet triangles, such as one of cell 0" in warning


def test_a_wedge_that_is_free_to_twist_gets_a_warning():
    pair = block("wedge6", *[[0, 1]] * 3)
    assert joint_warnings(pair, [], None) == []
    assert "no stiffness in torsion" in joint_warnings(ps.Mesh(pair.points, pair.cells[:1]), [], None)[0]


@pytest.mark.parametrize("kind", ["none", "tie", "equation", "rigid"])
def test_a_seam_that_a_constraint_joins_gets_no_warning(kind):
    mesh = united(grid([0, 1], [0, 1]), grid([1, 2], [0, 1]))
    stated = {
        "none": [ps.Periodic({"x": 0}, {"x": 2})],
        "tie": [ps.Tie([2, 3], [4, 5])],
        "equation": [ps.Equation([([2, 3], axis, 1), ([4, 5], axis, -1)]) for axis in ("ux", "uy")],
        "rigid": [ps.Coupling({"x": 1}, "point")],
    }
    assert ["add a `tie`" in text for text in joint_warnings(mesh, stated[kind], None)] == [True] * (kind == "none")
