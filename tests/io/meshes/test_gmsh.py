import struct

import meshio
import numpy as np
import pytest

from plasolver.errors import InputError, InputWarning
from plasolver.io.meshes import describe_mesh, read_mesh
from plasolver.mechanics.elements import HEX20, TET10

# Two unit squares; the second is clockwise, and node 99 is in neither.
NODES = {10: (0, 0, 0), 20: (1, 0, 0), 99: (9, 9, 9), 30: (2, 0, 0), 40: (2, 1, 0), 50: (1, 1, 0), 60: (0, 1, 0)}
SQUARES = ["7 3 2 1 1 10 20 50 60", "8 3 2 1 1 20 50 40 30"]

VERSION_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "far end"
2 1 "body"
$EndPhysicalNames
$Entities
0 1 1 0
5 1 0 0 1 1 0 2 -1 300 0
1 0 0 0 1 1 0 2 1 100 0
$EndEntities
$Nodes
2 4 1 4
1 5 1 2
2
3
1 0 0 0
1 1 0 1
2 1 0 2
1
4
0 0 0
0 1 0
$EndNodes
$Elements
2 3 1 3
1 5 1 1
1 2 3
2 1 2 2
2 1 2 3
3 1 3 4
$EndElements
"""


def version_2(elements=SQUARES, nodes=NODES, extra=""):
    node_lines = "".join(f"{label} {x} {y} {z}\n" for label, (x, y, z) in nodes.items())
    cell_lines = "".join(line + "\n" for line in elements)
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(nodes)}\n{node_lines}$EndNodes\n"
        f"$Elements\n{len(elements)}\n{cell_lines}$EndElements\n{extra}"
    )


def binary_2(order):
    nodes = b"".join(struct.pack(order + "i3d", label, *point) for label, point in NODES.items())
    records = [[int(word) for word in line.split()] for line in SQUARES]
    cells = b"".join(struct.pack(order + "10i", code, 1, 2, label, *rest) for label, code, _, *rest in records)
    template = b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n$Nodes\n7\n%b\n$EndNodes\n$Elements\n2\n%b\n$EndElements\n"
    return template % (struct.pack(order + "i", 1), nodes, cells)


def view(kind, name, rows, step=0):
    return f'${kind}\n1\n"{name}"\n1\n0.0\n3\n{step}\n1\n{len(rows)}\n' + "\n".join(rows) + f"\n$End{kind}\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "part.msh").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_mesh(tmp_path / "part.msh")

    return read


@pytest.mark.parametrize(
    "content",
    [version_2(), version_2().replace("\n", "\r\n"), version_2().encode("utf-16"), binary_2("<"), binary_2(">")],
    ids=["text", "crlf", "utf-16", "little-endian", "big-endian"],
)
def test_unused_nodes_are_dropped_and_clockwise_cells_turned(read, content):
    mesh = read(content)
    assert mesh.points.tolist() == [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]]
    assert mesh.cells.tolist() == [[0, 1, 4, 5], [1, 2, 3, 4]]
    assert mesh.cell_labels.tolist() == [7, 8]


def test_an_entity_may_be_in_several_groups(read):
    assert describe_mesh(read(VERSION_4)) == {
        "nodes": 4,
        "cells": {"tri3": 2},
        "measure": pytest.approx(1),
        "node_sets": {"far end": 2, "300": 2},
        "cell_sets": {"body": 2, "100": 2},
        "facet_sets": {"far end": 1, "300": 1},
    }


def test_a_cell_that_format_2_repeats_for_each_group_counts_once(read):
    mesh = read(version_2([SQUARES[0], "9 3 2 2 1 10 20 50 60", SQUARES[1]]))
    assert mesh.measure == pytest.approx(2)
    assert {name: cells.tolist() for name, cells in mesh.cell_sets.items()} == {"1": [0, 1], "2": [0]}


def test_mixed_cells_keep_the_order_of_the_file(read):
    assert read(version_2(["1 2 0 20 30 40", SQUARES[0], "2 2 0 20 40 50"])).sizes.tolist() == [3, 4, 3]


def test_a_group_has_exactly_its_own_edges(read):
    mesh = read(version_2(["1 1 2 5 1 20 30", "2 1 2 5 1 40 50", "3 1 2 6 1 20 50", *SQUARES]))
    assert sorted(mesh.facet_nodes(mesh.facet_sets["5"]).tolist()) == [[1, 2], [3, 4]]
    assert len(mesh.facet_sets["6"]) == 1


def test_a_number_that_a_point_and_a_curve_share_is_not_one_set(read):
    mesh = read(version_2(["1 15 2 1 1 10", "2 1 2 1 1 30 40", *SQUARES]))
    assert (set(mesh.node_sets), set(mesh.cell_sets)) == ({"point 1", "curve 1"}, {"surface 1"})


def test_edges_that_lie_on_no_cell_are_reported(read):
    with pytest.warns(InputWarning, match='1 of the 2 cells of "5"'):
        read(version_2(["1 1 2 5 1 20 30", "2 1 2 5 1 30 99", *SQUARES]))


def test_fields_follow_their_labels(read):
    extra = view("NodeData", "E", [f"{label} {point[0]}" for label, point in reversed(NODES.items())])
    extra += view("ElementData", "H", ["8 5"]) + view("ElementData", "H", ["7 6"], step=1)
    mesh = read(version_2(extra=extra))
    assert mesh.node_fields["E"].tolist() == mesh.points[:, 0].tolist()
    np.testing.assert_equal(dict(mesh.cell_fields), {"H@0": [np.nan, 5], "H@1": [6, np.nan]})


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["gmsh22", "gmsh"])
@pytest.mark.parametrize(("kind", "element"), [("tetra10", TET10), ("hexahedron20", HEX20)])
def test_quadratic_solids_come_in_vtk_order(tmp_path, kind, element, version, binary):
    cells = [(kind, np.arange(element.size)[None])]
    meshio.write(tmp_path / "solid.msh", meshio.Mesh(element.nodes, cells), version, binary=binary)
    mesh = read_mesh(tmp_path / "solid.msh")
    np.testing.assert_allclose(mesh.points[mesh.cells[0]], element.nodes)


def test_a_plane_at_any_height_is_two_dimensional(read):
    assert read(version_2(nodes={label: (x, y, 5) for label, (x, y, _) in NODES.items()})).dim == 2


REFUSED = {
    "cell 8: tangled": version_2([SQUARES[0], "8 3 0 20 30 50 40"]),
    "shells are not supported": version_2(nodes=NODES | {40: (2, 1, 0.5)}),
    "NaN": version_2(nodes=NODES | {40: (2, 1, "nan")}),
    "quad9 cells .*SecondOrderIncomplete": version_2([*SQUARES, "9 10 0" + " 10" * 9]),
    "pyramid5 cells": version_2([*SQUARES, "9 7 0 10 20 30 40 99"]),
    "no solid cells": version_2(["1 1 0 10 20"]),
    "cell 7 uses node 61": version_2(["7 3 0 10 20 50 61"]),
    "line 16: the cell has too few": version_2(["7 3 0 10 20 50"]),
    'line 7: "1,5" is not a number': version_2(nodes=NODES | {20: ("1,5", 0, 0)}),
    "node 10: defined twice": version_2().replace("99 9", "10 9"),
    "past the limit": version_2().replace("$Nodes\n7", "$Nodes\n999999999999"),
    "less than its counts": VERSION_4.replace("2 1 2 2", "2 1 2 999999999999"),
    "format 4 is not": VERSION_4.replace("4.1", "4"),
    "partitioned": VERSION_4 + "$PartitionedEntities\n2\n$EndPartitionedEntities\n",
    "no Gmsh mesh": '(0 "A Fluent mesh")\n',
    "binary data": bytes(range(256)),
    "empty": b"",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=rf"part\.msh: .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize("content", [VERSION_4.encode(), version_2().encode(), binary_2("<")], ids=["4", "2", "binary"])
def test_a_file_that_is_cut_anywhere_is_refused(read, content):
    for end in range(len(content) - 1):
        with pytest.raises(InputError):
            read(content[:end])
