"""Structured meshes, and the tables that the references come in."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from plasolver import Mesh
from plasolver.mechanics.elements import ELEMENTS, HEX8, QUAD4, TET4, TRI3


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
    return rolled(flat, bore=inner)


def extruded(mesh, depth):
    """One layer of bricks over a mesh of quads. The nodes at z = 0 keep their numbers."""
    points = np.vstack([np.pad(mesh.points, ((0, 0), (0, 1)), constant_values=z) for z in (0, depth)])
    return Mesh(points, np.hstack([mesh.cells, mesh.cells + len(mesh.points)]))


def united(*meshes, merged=False):
    """One mesh of several, in which the nodes of each are the set `0`, `1` and so on, and its own sets remain."""
    starts, width = np.cumsum([0, *(len(mesh.points) for mesh in meshes)]), max(m.cells.shape[1] for m in meshes)
    points, index = np.vstack([mesh.points for mesh in meshes]), np.arange(starts[-1])
    if merged:
        _, firsts, index = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)
        points = points[firsts]
    cells, sets = [], {}
    for place, (mesh, start) in enumerate(zip(meshes, starts, strict=False)):
        padded = np.pad(mesh.cells, ((0, 0), (0, width - mesh.cells.shape[1])), constant_values=-1)
        cells.append(np.where(padded >= 0, index[padded + start], -1))
        own = {str(place): np.arange(len(mesh.points)), **mesh.node_sets}
        sets |= {name: index[nodes + start] for name, nodes in own.items()}
    return Mesh(points, np.vstack(cells), node_sets=sets)


def block(cell, *axes):
    """As `grid`, in cells of any type. Wedges stand along z."""
    element = next(own for own in ELEMENTS.values() if own.name == cell)
    square = [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]
    if cell.startswith(("quad", "hex")):
        return grid(*axes, element=element)
    if cell.startswith("tet"):
        paths = [np.tri(4, 3, -1)[:, order] for order in permutations(range(3))]
        within = [TET4.values(element.nodes) @ path for path in paths]
    else:
        heights = (element.nodes[:, 2:] + 1) / 2
        within = [np.hstack([TRI3.values(element.nodes[:, :2]) @ np.array(own), heights]) for own in square]
    corners = np.array(list(product(*(range(len(axis) - 1) for axis in axes))))
    places, cells = np.unique(
        (corners[:, None] + np.vstack(within)).reshape(-1, len(axes)), return_inverse=True, axis=0
    )
    points = [np.interp(place, range(len(axis)), axis) for place, axis in zip(places.T, axes, strict=True)]
    return Mesh(np.column_stack(points), cells.reshape(-1, element.size)).oriented()


def shaken(mesh, amount, seed=0):
    """The corners move at random, but not off the sides of the bounding box. Edges stay straight."""
    is_inside = (mesh.points > mesh.points.min(0) + 1e-9) & (mesh.points < mesh.points.max(0) - 1e-9)
    points = mesh.points + amount * is_inside * np.random.default_rng(seed).uniform(-1, 1, mesh.points.shape)
    for element, _, nodes in mesh.blocks():
        if element.exponents.max() > 1:
            linear = next(e for e in ELEMENTS.values() if e.name[:3] == element.name[:3] and e.exponents.max() == 1)
            points[nodes] = linear.values(element.nodes) @ points[nodes[:, : linear.size]]
    return replace(mesh, points=points)


def rolled(mesh, **radii):
    """x becomes the radius and y the angle. The nodes at each of `radii` are a set of that name."""
    radius, angle = mesh.points.T[:2]
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), mesh.points[:, 2:]])
    return Mesh(points, mesh.cells, {name: np.flatnonzero(np.isclose(radius, at)) for name, at in radii.items()})


def relative_error(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def vtk_box(cell, count=2):
    """The unit square or cube as a grid of VTK, in cells of any type."""
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    codes = {"tri3": 5, "tri6": 22, "quad4": 9, "quad8": 23, "tet4": 10, "tet10": 24, "hex8": 12, "hex20": 25}
    codes |= {"wedge6": 13, "wedge15": 26}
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
    return Mesh(points[:, : 2 + cell.startswith(("tet", "hex", "wedge"))].copy(), cells.copy())
