"""Other people's files, against the counts that their SOURCES.tsv states."""

import csv
import re

import pytest

from plasolver.errors import InputError
from plasolver.io.meshes import describe_mesh, read_mesh

SHAPES = {"CPE3": "tri3", "CPE4": "quad4", "CPS4": "quad4", "CPE8": "quad8"}
SHAPES |= {"C3D4": "tet4", "C3D8": "hex8", "C3D20": "hex20"}


@pytest.fixture(scope="module")
def sources(outside):
    with (outside / "meshes" / "SOURCES.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if "reject" not in row["file"]]
    return [(row, read_mesh(outside / "meshes" / row["file"])) for row in rows]


def test_counts_of_nodes_and_solid_cells(sources):
    for row, mesh in sources:
        cells = dict(entry.split(":") for entry in row["cells (type:count)"].split())
        cells = {SHAPES.get(name.rstrip("R"), name): int(count) for name, count in cells.items()}
        solids = ("tet", "hex") if {"tet4", "hex8", "hex20"} & set(cells) else ("tri", "quad")
        unused = re.search(r"nodes in no solid cell: (\d+)", row["what is unusual about it"])
        described = describe_mesh(mesh)
        assert described["cells"] == {name: n for name, n in cells.items() if name.startswith(solids)}, row["file"]
        assert described["nodes"] == int(row["nodes"]) - (int(unused[1]) if unused else 0), row["file"]


def test_gmsh_groups_have_their_sizes(sources):
    for row, mesh in sources:
        for name, dim, count in re.findall(r"#?(\w+) \((\d)D, (\d+) cells\)", row["named sets"]):
            sets = {0: mesh.node_sets, mesh.dim - 1: mesh.facet_sets, mesh.dim: mesh.cell_sets}[int(dim)]
            assert len(sets[name]) == int(count), (row["file"], name)


def test_decks_have_their_sets(sources):
    for row, mesh in sources:
        for kind, name in re.findall(r"(nset|elset|surface) ([^;]+)", row["named sets"]):
            sets = {"nset": mesh.node_sets, "elset": mesh.cell_sets, "surface": mesh.facet_sets}[kind]
            assert len(sets[name]), (row["file"], name)


def test_no_cell_is_left_clockwise(sources):
    for row, mesh in sources:
        assert all((mesh.determinants(e, nodes) > 0).all() for e, _, nodes in mesh.blocks()), row["file"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gmsh22_lines_only_reject.msh", "no solid cells"), ("abaqus_cax4_axisymmetric_reject.inp", "NKH.inp: no such")],
)
def test_refusals_name_the_true_cause(outside, name, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(outside / "meshes" / name)
