import numpy as np
import pytest

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.meshes import read_mesh
from plasolver.io.meshes.abaqus.keywords import read_cards
from plasolver.io.meshes.abaqus.mesh import raw_mesh_of
from plasolver.io.meshes.abaqus.model import Model

NODES = "*Node\n10, 0., 0.\n20, 1., 0.\n30, 1., 1.\n40, 0., 1.\n"
SQUARE = NODES + "*Element, type=CPE4, elset=All\n5, 10, 20, 30, 40\n"
TWO_INSTANCES = f"""*Part, name=Tile
{SQUARE}*Nset, nset=Base
10, 20
*End Part
*Assembly, name=Assembly
*Node
1, 7., 7., 0.
*Instance, name=A, part=Tile
*End Instance
*Instance, name=B, part=TILE
2., 0., 0.
2., 0., 0., 2., 0., 1., 90.
*End Instance
*Nset, nset=Tip, instance=B
30
*Nset, nset=Mixed
a.base, B.40
*Surface, name=Side
B.All, S2
*End Assembly
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **others):
        for name, content in {"job": text, **others}.items():
            (tmp_path / f"{name}.inp").write_text(content, encoding="utf-8")
        return read_mesh(tmp_path / "job.inp")

    return read


def test_an_instance_is_moved_and_then_turned(read):
    mesh = read(TWO_INSTANCES)
    np.testing.assert_allclose(mesh.points[4:], [[2, 0], [2, 1], [1, 1], [1, 0]], atol=1e-12)
    assert len(mesh.points) == 8
    assert mesh.cell_labels.tolist() == ["A.5", "B.5"]


def test_sets_of_instances_and_of_the_assembly(read):
    mesh = read(TWO_INSTANCES)
    sets = {name: nodes.tolist() for name, nodes in mesh.node_sets.items()}
    assert sets == {"A.Base": [0, 1], "B.Base": [4, 5], "Tip": [6], "Mixed": [0, 1, 7]}
    assert mesh.facet_nodes(mesh.facet_sets["Side"]).tolist() == [[5, 6]]


def test_labels_can_be_followed_into_the_mesh(tmp_path):
    (tmp_path / "job.inp").write_text(TWO_INSTANCES)
    model = Model(tmp_path / "job.inp")
    raw = raw_mesh_of(model)
    assert raw.node_index[model.root.lookup("node", "b.20")].tolist() == [5]
    assert raw.node_index[model.root.lookup("node", "1")].tolist() == [-1]
    assert raw.cell_index[model.root.lookup("element", "B.all")].tolist() == [1]


def test_a_part_needs_no_assembly(read):
    assert set(read(f"*Part, name=P\n{SQUARE}*End Part\n").cell_sets) == {"All", "P.All"}


def test_spellings_of_nodes_and_elements(read):
    mesh = read(
        "\ufeff*HEADING\n2 * 2 plate\n*node, NSET=first\n10,,\n** note\n20, 1.D0\n\n*NODE\n30,1,1,0,\n40,,1e0\n"
        '*Element, TYPE = cpe4r,\n ELSET="my, cells"\n5, 10, 20,\n30, 40'
    )
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert (mesh.node_sets["first"].tolist(), list(mesh.cell_sets)) == ([0, 1], ["my, cells"])


def test_sets_nest_grow_and_generate_across_gaps(read):
    mesh = read(
        SQUARE + "*Nset, nset=a\n10\n*NSET, NSET=A\n20,\n*Nset, nset=b\nA, 40\n*Nset, nset=c, generate\n"
        "10, 999999999999, 20\n*Nset, nset=d, elset=all\n*Surface, type=NODE, name=e\na, 1.\n"
    )
    sets = {name: nodes.tolist() for name, nodes in mesh.node_sets.items()}
    assert sets == {"a": [0, 1], "b": [0, 1, 3], "c": [0, 2], "d": [0, 1, 2, 3], "e": [0, 1]}


def test_a_face_stays_the_same_edge_when_its_cell_is_turned(read):
    mesh = read(NODES + "*Element, type=CPE4\n5, 10, 40, 30, 20\n*Surface, name=left\n5, S1\n*Surface, name=free\n5\n")
    assert mesh.facet_nodes(mesh.facet_sets["left"]).tolist() == [[3, 0]]
    assert len(mesh.facet_sets["free"]) == 4


def test_lines_without_a_section_mark_a_boundary(read):
    mesh = read(SQUARE + "*Element, type=T3D2, elset=Line1\n1, 20, 30\n")
    assert mesh.facet_nodes(mesh.facet_sets["Line1"]).tolist() == [[1, 2]]


def test_includes_may_hold_bare_data(read, tmp_path):
    deck = "*Node\n*Include, input=.\\nodes.inp\n*Include, input=none.inp\n*Element, type=CPE3, input=cells.inp\n"
    assert read(deck, nodes=NODES.removeprefix("*Node\n"), cells="1, 10, 20, 30\n", none="").measure == pytest.approx(
        0.5
    )
    nodes = next(read_cards(tmp_path / "job.inp"))
    assert str(list(nodes.rows())[1][0]).endswith("nodes.inp: line 2")


def test_a_fault_in_an_include_names_that_file(read):
    with pytest.raises(InputError, match=r'mesh\.inp: line 3: "1\.x"'):
        read("*Include, input=mesh.inp\n", mesh=SQUARE.replace("20, 1.", "20, 1.x"))


def test_includes_have_a_depth_and_a_number(read, monkeypatch):
    chain = {f"f{level}": f"*Include, input=f{level + 1}.inp\n" for level in range(40)}
    with pytest.raises(InputError, match="limit of 32 levels"):
        read("*Include, input=f0.inp\n", **chain)
    monkeypatch.setattr(limits, "INCLUDED_FILES", 5)
    with pytest.raises(InputError, match="included files are past"):
        read("*Include, input=note.inp\n" * 6, note="** nothing\n")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("*Equation\n2\n10, 1, 1., 20, 1, -1.\n", r"line 8: \*Equation is left out"),
        ("*Contact Pair, interaction=I\na, b\n", r"\*Contact Pair is left out"),
        ("*Nset, nset=a\n10, 11\n", "node 11: not defined"),
    ],
)
def test_what_is_left_out_is_reported(read, extra, message):
    with pytest.warns(InputWarning, match=message):
        read(SQUARE + extra)


REFUSED = {
    **{rf"line 8: \*{word}: ": f"{SQUARE}*{word}\n1, 2, 3\n" for word in ("Ngen", "Elgen", "Ncopy", "Nmap", "System")},
    "line 1: .*cylindrical": SQUARE.replace("*Node", "*Node, system=C"),
    "line 6: .*S4R .shell": SQUARE.replace("CPE4", "S4R"),
    "C3D5 .pyramid": SQUARE.replace("CPE4", "C3D5"),
    "SPRINGA elements": SQUARE + "*Element, type=SPRINGA\n9, 10, 30\n",
    "T2D2 elements cannot carry": SQUARE + "*Element, type=T2D2, elset=bar\n9, 10, 30\n*Solid Section, elset=bar\n",
    "line 7: a CPE3 element is its number and 3": SQUARE.replace("CPE4", "CPE3"),
    "line 7: a CPE8 element": SQUARE.replace("CPE4", "CPE8"),
    "cell 5 uses node 41": SQUARE.replace("30, 40", "30, 41"),
    "cell 5: tangled": SQUARE.replace("30, 40", "40, 30"),
    "node 10: defined twice": SQUARE + "*Node\n10, 5., 5.\n",
    r"Did you mean \*Element": SQUARE + "*Elemnt, type=CPE3\n6, 10, 20, 30\n",
    "two stars": SQUARE + "* the other half\n6, 10, 20, 30, 40\n",
    'line 9: no element set is named "Al". Did you mean "All"': SQUARE + "*Elset, elset=b\nAl\n",
    "`generate` takes": SQUARE + "*Nset, nset=a, generate\n10, 40, 0\n",
    "`generat` is not supported": SQUARE + "*Nset, nset=a, generat\n10, 40, 10\n",
    "no face S5": SQUARE + "*Surface, name=s\nAll, S5\n",
    "includes itself": SQUARE + "*Include, input=job.inp\n",
    r"gone\.inp: no such file": SQUARE + "*Include, input=gone.inp\n",
    r"has no \*End Assembly": TWO_INSTANCES.replace("*End Assembly\n", ""),
    'no part is named "Tyle"': TWO_INSTANCES.replace("TILE", "Tyle"),
    'no instance is named "C"': TWO_INSTANCES.replace("instance=B", "instance=C"),
    "axis of rotation": TWO_INSTANCES.replace("1., 90.", "0., 90."),
    r"no \*Element data": NODES,
    "not an Abaqus deck": "Dear colleague,\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=rf"job\.inp: .*{message}"):
        read(REFUSED[message])


def test_a_deck_that_is_cut_inside_its_assembly_is_refused(read):
    for end in range(TWO_INSTANCES.index("*Node\n1,"), len(TWO_INSTANCES) - 1):
        with pytest.raises(InputError):
            read(TWO_INSTANCES[:end])
