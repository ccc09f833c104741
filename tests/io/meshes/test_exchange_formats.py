"""Exodus, MED, XDMF and Nastran: files that Gmsh, VTK or meshio wrote, and entries from the specifications."""

import shutil
from contextlib import suppress
from itertools import product

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
import vtk

from plasolver import InputError, InputWarning, read_mesh
from plasolver.io.meshes.meshio_guards import meshio_module
from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.selection import select_nodes
from tests.conftest import ROOT
from tests.verification.meshes import box, vtk_box

GMSH = ROOT / "tests/fixtures/meshes"
TYPES = {"tri3": "triangle", "quad8": "quad8", "tet4": "tetra", "tet10": "tetra10", "hex20": "hexahedron20"}
TYPES |= {"wedge6": "wedge", "wedge15": "wedge15"}
GRIDS = "GRID,1,,0.,0.\nGRID,2,,2.,0.\nGRID,3,,2.,1.\nGRID,4,,0.,1.\n"
QUAD = "CQUAD4,1,1,1,2,3,4\n"


def assert_straight(mesh, measure):
    """Every node is where the corners put it, so the order of the mid-side nodes is right."""
    assert mesh.measure == pytest.approx(measure)
    for element, _, nodes in mesh.blocks():
        affine = np.column_stack([element.nodes, np.ones(element.size)])
        np.testing.assert_allclose(affine @ np.linalg.pinv(affine) @ mesh.points[nodes], mesh.points[nodes], atol=1e-6)


def facet_points(mesh, name):
    return mesh.points[mesh.facet_nodes(mesh.facet_sets[name])]


@pytest.mark.parametrize(
    ("cell", "suffix"), [*product(["hex20", "tet10", "quad8", "wedge15"], ["bdf", "med"]), ("wedge15", "msh")]
)
def test_gmshs_exports_keep_their_cells_and_groups(cell, suffix):
    mesh, left = read_mesh(GMSH / f"{cell}.{suffix}"), "7" if suffix == "bdf" else "left"
    assert [element.name for element, _, _ in mesh.blocks()] == [cell]
    assert_straight(mesh, 2)
    assert mesh.node_sets[left].tolist() == np.flatnonzero(mesh.points[:, 0] == 0).tolist()
    assert (facet_points(mesh, left)[..., 0] == 0).all()
    for name in ["1"] if suffix == "bdf" else ["steel", "all"]:
        assert len(mesh.cell_sets[name]) == len(mesh.cells)


def as_meshio(cell):
    mesh = box(cell)
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim)))
    fields = {"point_data": {"E": points[:, 0].copy()}, "cell_data": {"H": [np.arange(len(mesh.cells), dtype=float)]}}
    return meshio_module().Mesh(points, [(TYPES[cell], mesh.cells)], **fields)


def assert_fields(mesh):
    np.testing.assert_allclose(mesh.node_fields["E"], mesh.points[:, 0])
    np.testing.assert_allclose(mesh.cell_fields["H"], np.arange(len(mesh.cells)))


@pytest.mark.parametrize("cell", TYPES)
def test_what_the_exodus_library_wrote(tmp_path, cell):
    """VTK writes through Sandia's IOSS. Its source gives each node the distance from the centre."""
    source, writer = vtk_box(cell), vtk.vtkIOSSWriter()
    writer.SetInputData(source)
    writer.SetFileName(str(tmp_path / "part.e"))
    writer.Write()
    assert_straight(mesh := read_mesh(tmp_path / "part.e"), 1)
    (distance,) = (field for name, field in mesh.node_fields.items() if name.lower() == "distancetocenter")
    np.testing.assert_allclose(distance, 2 * np.linalg.norm(mesh.points - 0.5, axis=1), atol=1e-6)


def exodus(path, kind, points, sides):
    """One cell, and for each of `sides` a side set without a name whose id is ten times that side."""
    arrays = {"coord": np.transpose(points), "connect1": [np.arange(len(points)) + 1], "eb_prop1": [5]}
    arrays |= {"ss_prop1": 10 * np.array(sides), "ns_prop1": [3, 4], "node_ns1": [1], "node_ns2": [2, 3]}
    for number, side in enumerate(sides, 1):
        arrays |= {f"elem_ss{number}": [1], f"side_ss{number}": [side]}
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, values in ((name, np.asarray(values)) for name, values in arrays.items()):
            axes = [file.createDimension(f"{name}_{axis}", size) for axis, size in enumerate(values.shape)]
            file.createVariable(name, "f8" if name == "coord" else "i4", axes)[:] = values
        file["connect1"].elem_type = kind
    return path


@pytest.mark.parametrize(
    ("kind", "points", "centres"),
    [
        ("HEX8", ELEMENTS[3, 8].nodes, [[0, -1, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, 0, -1], [0, 0, 1]]),
        ("WEDGE", ELEMENTS[3, 6].nodes * [6, 6, 1], [[3, 0, 0], [3, 3, 0], [0, 3, 0], [2, 2, -1], [2, 2, 1]]),
        ("TETRA", 3 * np.eye(4, 3, -1), [[1, 0, 1], [1, 1, 1], [0, 1, 1], [1, 1, 0]]),
        ("quad4", ELEMENTS[2, 4].nodes[::-1], [[0, 1], [1, 0], [0, -1], [-1, 0]]),
        ("TRI3", 2 * np.eye(3, 2, -1), [[1, 0], [1, 1], [0, 1]]),
        ("SHELL4", np.pad(ELEMENTS[2, 4].nodes, ((0, 0), (0, 1))), [None, None, [0, -1], [1, 0], [0, 1], [-1, 0]]),
    ],
)
def test_exodus_sides_are_those_of_its_specification(tmp_path, kind, points, centres):
    centres = {side: centre for side, centre in enumerate(centres, 1) if centre}
    mesh = read_mesh(exodus(tmp_path / "part.e", kind, points, list(centres)))
    assert {side: mesh.points[select_nodes(mesh, f"{side}0")].mean(0).tolist() for side in centres} == centres
    assert ({name: nodes.tolist() for name, nodes in mesh.node_sets.items()}, list(mesh.cell_sets)) == (
        {"3": [0], "4": [1, 2]},
        ["5"],
    )


def test_exodus_pyramids_and_the_faces_of_shells_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="pyramid5"):
        read_mesh(exodus(tmp_path / "part.e", "PYRAMID", np.ones((5, 3)), [1]))
    with pytest.raises(InputError, match=r'side set "10".*face of a shell'):
        read_mesh(exodus(tmp_path / "part.e", "SHELL4", np.pad(ELEMENTS[2, 4].nodes, ((0, 0), (0, 1))), [1]))


@pytest.mark.parametrize("cell", TYPES)
@pytest.mark.parametrize(("suffix", "storage"), [("med", None), ("xdmf", "HDF"), ("xdmf", "XML"), ("xdmf", "Binary")])
def test_what_meshio_wrote(tmp_path, cell, suffix, storage):
    meshio.write(tmp_path / f"part.{suffix}", as_meshio(cell), **({"data_format": storage} if storage else {}))
    assert_straight(mesh := read_mesh(tmp_path / f"part.{suffix}"), 1)
    assert_fields(mesh)


def test_a_med_file_of_two_meshes_is_refused(tmp_path):
    with h5py.File(path := shutil.copy(GMSH / "quad8.med", tmp_path), "a") as file:
        file.copy(next(iter(file["ENS_MAA"].values())), "ENS_MAA/other")
    with pytest.raises(InputError, match=r"2 meshes.*other"):
        read_mesh(path)


def xdmf(path, *others):
    def item(text):
        return f'<DataItem Dimensions="{len(text.split())}">{text}</DataItem>'

    shared = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    grids = [
        f'<Topology TopologyType="Mixed">{item("5 0 1 3 4  4 1 2 3")}</Topology><Set Name="pin" SetType="Node">'
        f'{item("2")}</Set><Geometry GeometryType="XY">{item("0 0 1 0 2 0 1 1 0 1")}</Geometry>',
        *(
            f'{shared}<Topology TopologyType="{kind}">{item(cells)}</Topology>'
            f'<Attribute Name="{kind}" Center="Cell">{item(tags)}</Attribute>'
            for kind, cells, tags in others
        ),
    ]
    body = "".join(f"<Grid>{grid}</Grid>" for grid in grids)
    path.write_text(f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{body}</Domain></Xdmf>')
    return path


def test_further_xdmf_grids_mark_groups_and_add_no_cell_twice(tmp_path):
    mesh = read_mesh(xdmf(tmp_path / "part.xdmf", ("PolyLine", "0 4 2 3", "5 6"), ("Triangle", "3 1 2", "9")))
    assert mesh.measure == pytest.approx(1.5)
    assert (mesh.cell_sets["9"].tolist(), mesh.node_sets["pin"].tolist()) == ([1], [2])
    assert [facet_points(mesh, name)[0].mean(0).tolist() for name in "56"] == [[0, 0.5], [1.5, 0.5]]


def nastran(tmp_path, text):
    (tmp_path / "part.bdf").write_text(f"SOL 101\nCEND\nBEGIN BULK\n{text}ENDDATA\n")
    return read_mesh(tmp_path / "part.bdf")


def test_nastran_fields_numbers_includes_and_sets(tmp_path):
    (tmp_path / "Cells.dat").write_text("cquad4\t1\t4\t1\t2\t3\t4 $ a comment\nSET3,8,GRID,1,THRU,2,\n,4\n")
    large = f"{'GRID*':8}{3:<32}{'2.D0':16}{'10.-1':16}*A\n*A      0.\n"
    mesh = nastran(tmp_path, f"GRID,1\nGRID    2               .2+1\n{large}GRID,4,,,1.\nINCLUDE 'Cel\n  ls.dat'\n")
    assert mesh.points.tolist() == [[0, 0], [2, 0], [2, 1], [0, 1]]
    assert (mesh.cell_sets["4"].tolist(), mesh.node_sets["set 8"].tolist()) == ([0], [0, 1, 3])


def test_nastran_points_in_nested_cylindrical_and_spherical_systems(tmp_path):
    systems = (
        "CORD2R,1,,5.,0.,0.,5.,0.,1.\n,5.,1.,0.\n"  # at x = 5, and turned by a right angle
        "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD2S,3,2,0.,0.,0.,0.,0.,1.\n,1.,90.,0.\nGRDSET,,2\n"
    )
    mesh = nastran(tmp_path, systems + "GRID,1,0,5.\nGRID,2,,2.,0.\nGRID,3,3,3.,90.,0.\nCTRIA3,1,1,1,2,3\n")
    np.testing.assert_allclose(mesh.points, [[5, 0], [5, 2], [2, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRIDS.replace("GRID,2,", "GRID,2,9") + QUAD, "line 5, GRID: coordinate system 9"),
        (GRIDS + QUAD + "CELAS2,2,1.,1,1\n", "CELAS2: this element is not supported"),
        (GRIDS + QUAD + "CROD,2,3,1,3\nPROD,3,1,1.\n", "it has a PROD"),
        (GRIDS + "CQUAD8,1,1,1,2,3,4,1\n", "mid-side nodes are left out"),
        (GRIDS + QUAD + "=,*1,=\n", "replication"),
        (GRIDS + "CQUAD4,1,1,1,2,3,4,,,+A\n+B\n", "does not follow its entry"),
        (GRIDS + QUAD + "INCLUDE 'part.bdf'\n", "includes itself"),
        (GRIDS + QUAD + "INCLUDE 'lost.bdf'\n", "lost.bdf"),
        (GRIDS + QUAD + "BEGIN SUPER=1\n", "superelements"),
    ],
)
def test_what_nastran_input_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        nastran(tmp_path, text)


def test_nastran_ties_are_not_dropped_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="RBE2"):
        nastran(tmp_path, GRIDS + QUAD + "RBE2,9,1,12,2\n")


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
@pytest.mark.parametrize("suffix", ["e", "med", "xdmf"])
def test_a_file_that_is_cut_short_is_refused_or_read_whole(tmp_path, suffix):
    path = tmp_path / f"part.{suffix}"
    writers = {"e": lambda: exodus(path, "QUAD", ELEMENTS[2, 4].nodes, [1]), "xdmf": lambda: xdmf(path)}
    content = writers.get(suffix, lambda: shutil.copy(GMSH / "quad8.med", path))().read_bytes()
    whole = read_mesh(path).measure
    for end in range(0, len(content), len(content) // 40):
        path.write_bytes(content[:end])
        with suppress(InputError):
            assert read_mesh(path).measure == whole
