"""Structured meshes, and the tables that the references come in."""

from itertools import product

import numpy as np

from plasolver import Mesh
from plasolver.mechanics.elements import HEX8, QUAD4


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def quad8_mesh(folder):
    points = np.loadtxt(folder / "nodes.csv", delimiter=",", skiprows=1)[:, 1:]
    return Mesh(points, np.loadtxt(folder / "elements_quad8.csv", delimiter=",", skiprows=1, dtype=int)[:, 1:])


def grid(*axes, element=None):
    """Quads or bricks between the lines at the coordinates `axes`."""
    element = element or {2: QUAD4, 3: HEX8}[len(axes)]
    corners = np.array(list(product(*(range(len(axis) - 1) for axis in axes))))
    halves = (2 * corners[:, None] + element.nodes + 1).reshape(-1, len(axes))
    halves, cells = np.unique(halves, return_inverse=True, axis=0)
    points = [np.interp(half / 2, range(len(axis)), axis) for half, axis in zip(halves.T, axes, strict=True)]
    return Mesh(np.column_stack(points), cells.reshape(len(corners), -1))


def ring(inner, outer, radial, around, element=None):
    """A quarter of a ring, whose inner edge is the set `bore`."""
    flat = grid(np.linspace(inner, outer, radial + 1), np.linspace(0, np.pi / 2, around + 1), element=element)
    radius, angle = flat.points.T
    points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return Mesh(points, flat.cells, node_sets={"bore": np.flatnonzero(radius == inner)})


def extruded(mesh, depth):
    """One layer of bricks over a mesh of quads. The nodes at z = 0 keep their numbers."""
    points = np.vstack([np.pad(mesh.points, ((0, 0), (0, 1)), constant_values=z) for z in (0, depth)])
    return Mesh(points, np.hstack([mesh.cells, mesh.cells + len(mesh.points)]))


def relative_error(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def vtk_box(cell, count=2):
    """The unit square or cube as a grid of VTK, in cells of any type."""
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    codes = {"tri3": 5, "tri6": 22, "quad4": 9, "quad8": 23, "tet4": 10, "tet10": 24, "hex8": 12, "hex20": 25}
    source = vtk.vtkCellTypeSource()
    source.SetCellType(codes[cell])
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.SetBlocksDimensions(count, count, count)
    source.Update()
    vtk_to_numpy(source.GetOutput().GetPoints().GetData())[:] /= count
    return source.GetOutput()


def box(cell, count=2):
    from vtk.util.numpy_support import vtk_to_numpy

    source = vtk_box(cell, count)
    cells = vtk_to_numpy(source.GetCells().GetConnectivityArray()).reshape(source.GetNumberOfCells(), -1)
    points = vtk_to_numpy(source.GetPoints().GetData())
    return Mesh(points[:, : 2 + cell.startswith(("tet", "hex"))].copy(), cells.copy())
