"""Cells that do not fit together, and pressures with no outside, are found in Python as in a file."""

import numpy as np
import pytest

import plasolver as ps
from plasolver.mechanics.conformity import hanging_node_warnings
from plasolver.mechanics.elements import HEX8, HEX20, QUAD4, QUAD8
from tests.verification.meshes import box, grid


def checked(mesh, *loads):
    ps.Problem(mesh, ps.Material(1000, 0.3, 5), [ps.Displacement({"x": 0}, *[0] * mesh.dim), *loads]).check()


def joined(*meshes):
    points, index = np.unique(np.vstack([mesh.points for mesh in meshes]), axis=0, return_inverse=True)
    starts, width = np.cumsum([0, *(len(mesh.points) for mesh in meshes)]), max(mesh.sizes[0] for mesh in meshes)
    blocks = (index[mesh.cells + start] for mesh, start in zip(meshes, starts, strict=False))
    return ps.Mesh(
        points, np.vstack([np.pad(b, ((0, 0), (0, width - b.shape[1])), constant_values=-1) for b in blocks])
    )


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
    (warning,) = hanging_node_warnings(mesh)
    assert f"{dim - 1} of the nodes hang" in warning
    assert "(1, 0.3" in warning


@pytest.mark.parametrize("cell", ["tri3", "tri6", "quad8", "tet4", "tet10", "hex20"])
def test_a_conforming_mesh_gets_none(cell):
    assert hanging_node_warnings(box(cell)) == []


def test_a_pressure_between_cells_is_refused():
    mesh = grid([0, 1, 2], [0, 1])
    inner = mesh.facets()[(mesh.points[mesh.facet_nodes(mesh.facets())][..., 0] == 1).all(1)][:1]
    with pytest.raises(ps.InputError, match="runs between cells"):
        checked(ps.Mesh(mesh.points, mesh.cells, facet_sets={"inner": inner}), ps.Pressure("inner", 1))
