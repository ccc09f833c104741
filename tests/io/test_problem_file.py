import re
from pathlib import Path

import numpy as np
import pytest

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.problem_file import read_problem
from plasolver.materials.hardening import Saturating, Tabulated
from plasolver.mechanics.conditions import Scaled

# Two unit squares, in the groups 100 and "no". Curve 7 runs between them.
MESH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "left"
1 2 "top"
2 200 "no"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 2 1 0
5 1 1 0
6 0 1 0
$EndNodes
$Elements
6
1 1 2 1 1 6 1
2 1 2 2 2 4 5
3 1 2 2 2 5 6
4 1 2 7 3 2 5
5 3 2 100 1 1 2 5 6
6 3 2 200 2 2 3 4 5
$EndElements
$NodeData
1
"shape"
0
3
0
1
6
1 0 2 0 3 1 4 2 5 0 6 0
$EndNodeData
"""
MATERIAL = "material: {E: 2.1e5, nu: 0.3, yield_stress: 250}\n"
PROBLEM = f"""mesh: plate.msh
{MATERIAL}history: path.csv
boundary:
  - {{where: left, ux: 0, uy: 0}}
  - {{where: top, traction: [0, ty]}}
"""
DECK = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n"
DECK += "*Element,type=CPS4,elset=a\n1,1,2,3,4\n*Nset,nset=left\n1,4\n*Nset,nset=top\n3,4\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "plate.msh").write_text(MESH)
    (tmp_path / "plate.inp").write_text(DECK + "*Solid Section, elset=a, material=m\n25.,\n")
    (tmp_path / "path.csv").write_text("TY;note\n1,5;up\n-3;down\n")

    def read(content):
        (tmp_path / "plate.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(tmp_path / "plate.yaml")

    return read


def total_force(problem):
    return np.einsum("sc,cnd->sd", problem.loading.factors, problem.loading.force)


@pytest.mark.parametrize(
    "content",
    [
        PROBLEM,
        PROBLEM.encode("utf-16"),
        ("# Gr\u00f6\u00dfe\n" + PROBLEM).replace("\n", "\r\n").encode("cp1252"),
        PROBLEM.replace("mesh:", "Mesh :").replace("top", "\u201cTop\u201d") + "analysis: Plane Strain\n---\n",
        PROBLEM.replace("path.csv", "{ty: [15e-1, -3]}").replace("plate.msh", ".\\plate.msh"),
    ],
    ids=["clean", "utf-16", "code page", "case and quotes", "inline history"],
)
def test_each_form_gives_traction_times_length(read, content):
    problem = read(content)
    assert problem.material.E == 210_000
    np.testing.assert_allclose(total_force(problem), [[0, 3], [0, -6]], atol=1e-12)


def test_materials_by_number_and_name_may_share_entries(read):
    materials = """material:
  - &steel {where: 100, E: 1e3, nu: 0.3, yield_stress: .inf, hardening: saturating, rate: 20}
  - {<<: *steel, where: no, E: 2e3}
"""
    first, second = read(PROBLEM.replace(MATERIAL, materials)).material
    assert (first.where, first.E, first.yield_stress) == ("100", 1000, np.inf)
    assert (second.where, second.E, second.hardening) == ("no", 2000, Saturating(20))


def test_a_hardening_table(read):
    problem = read(PROBLEM.replace("yield_stress: 250", "hardening: [[0, 250], [1e-1, 3e2]]"))
    assert problem.material.hardening == Tabulated(((0, 250), (0.1, 300)))


def test_a_hardening_table_from_a_file(read, tmp_path):
    (tmp_path / "curve.csv").write_text("peeq,stress\n0,250\n0.1,300\n")
    problem = read(PROBLEM.replace("yield_stress: 250", "hardening: curve.csv"))
    assert problem.material.hardening == Tabulated(((0, 250), (0.1, 300)))


@pytest.mark.parametrize("value", ["-ty", "{times: -TY}", "{times: +ty, factor: -1}", "\u2212ty"])
def test_a_sign_before_a_column(read, value):
    problem = read(PROBLEM.replace("ty]", f"{value}]"))
    np.testing.assert_allclose(total_force(problem), [[0, -3], [0, 6]], atol=1e-12)


@pytest.mark.parametrize("name", ["-ty", "50 kN"])
def test_a_column_keeps_a_name_that_looks_like_something_else(read, name):
    problem = read(PROBLEM.replace("ty]", f"{name}]").replace("path.csv", f"{{ty: [7], {name}: [1]}}"))
    np.testing.assert_allclose(total_force(problem), [[0, 2]], atol=1e-12)


def test_every_kind_of_load(read):
    problem = read(
        PROBLEM.replace("traction: [0, ty]", "pressure: ty")
        + "  - {where: {x: 2}, ux: {field: shape, times: ty}}\n  - {where: {x: 1, y: 0}, force: [5, 0]}\n"
        + "body_force: [0, -1]\nthickness: 2\nelement: bbar\nsubsteps: 1\n"
    )
    assert problem.boundary[2].ux == Scaled("shape", "ty")
    np.testing.assert_allclose(total_force(problem), [[5, -6 - 4], [5, 12 - 4]])


def test_what_a_deck_states_and_the_problem_does_not_is_reported(read, recwarn):
    text = PROBLEM.replace(".msh", ".inp")
    read(text + "analysis: plane_strain\nthickness: 25\n")
    assert not recwarn
    read(text)
    assert [re.search(r"State `(\w+)`", str(warning.message))[1] for warning in recwarn] == ["analysis", "thickness"]


def test_decimal_commas_in_a_list_are_reported(read):
    with pytest.warns(InputWarning, match="line 3: each comma"):
        read(PROBLEM.replace("path.csv", "{ty: [0,5, 1,5]}"))


REFUSED = {
    'the key "boundry" is unknown. Did you mean "boundary"': ("boundary", "boundry"),
    'material: the key "yield" is unknown': ("yield_stress", "yield"),
    'line 2: the key "nu" appears twice': ("nu: 0.3", "nu: 0.3, nu: 0.2"),
    'material: the key "E" appears twice': ("nu: 0.3", "nu: 0.3, e: 1"),
    "material: the key `nu` is missing": ("nu: 0.3, ", ""),
    "material: `rate` belongs to `hardening: saturating`": ("250", "250, rate: 2"),
    'material: hardening: "voce" is unknown': ("250", "250, hardening: voce"),
    "material: hardening: entry 1: found": ("yield_stress: 250", "hardening: [0, 250]"),
    'material: E: "210 GPa" has a unit.*drop the unit': ("2.1e5", "210 GPa"),
    r'boundary\[0\]: uy: "-1e-2mm" has a unit': ("uy: 0", "uy: -1e-2mm"),
    'thickness: "2 mm" has a unit': ("history", "thickness: 2 mm\nhistory"),
    r"boundary\[1\]: traction: .*`{times: TY, factor: -0.5}`": ("ty]", "-ty/2]"),
    "material: nu: must be above -1": ("0.3", "0.5"),
    "material: E: .* NaN": ("2.1e5", ".nan"),
    "material: .* decimal comma": ("0.3", "0,3"),
    "material: .* space after the colon": ("nu: ", "nu:"),
    'thickness: "0,5" has a comma': ("history", "thickness: 0,5\nhistory"),
    'substeps: found "1.5". Give a whole number': ("history", "substeps: 1.5\nhistory"),
    r'boundary\[1\]: the mesh has no set "tip". Did you mean "top"': ("top", "tip"),
    r"boundary\[0\]: uy: found nothing": ("uy: 0", "uy: "),
    r"boundary\[0\]: where: found a list": ("left", "[1, 2]"),
    r"boundary\[1\]: ux and traction share one entry": ("top,", "top, ux: 0,"),
    r'boundary\[1\]: "tz" is neither a number nor a column': ("ty]", "tz]"),
    r'boundary\[1\]: "7" runs between cells': ("top, traction: [0, ty]", "7, pressure: 1"),
    r'history: .*path\.csv: line 2, column "note"': ("ty]", "note]"),
    'history: ty: entry 2: found "x"': ("path.csv", "{ty: [1, x]}"),
    r'mesh: .*plat\.msh: no such file. Did you mean "plate.msh"': ("plate", "plat"),
    "line 5: YAML does not allow a tab": ("  - {where: left", "\t- {where: left"),
    "line 3: not valid YAML": ("250}", "250"),
    "the file holds several YAML documents": ("history", "---\nhistory"),
    "line 3: the tag": ("path.csv", "!include path.csv"),
    "line 3: nesting is past the limit": ("path.csv", "[" * 100),
    r"line 3: \*a refers to no finished value": ("path.csv", "&a [*a]"),
    "found nothing": (PROBLEM, "# to do\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=rf"plate\.yaml: {message}"):
        read(PROBLEM.replace(*REFUSED[message]))


def test_aliases_count_as_what_they_stand_for(read):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12))
    with pytest.raises(InputError, match="aliases expanded"):
        read("a0: &a0 1\n" + levels)


def test_size_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "YAML_BYTES", 10)
    with pytest.raises(InputError, match="bytes are past the limit"):
        read(PROBLEM)


def test_a_mesh_is_not_taken_for_a_problem(read, tmp_path):
    with pytest.raises(InputError, match="this is a mesh"):
        read_problem(tmp_path / "plate.msh")


def test_the_example_in_the_manual(read):
    page = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text(encoding="utf-8")
    text = re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]
    problem = read(re.sub("mesh: .*", f"mesh: {Path(__file__).parents[2]}/data/examples/bracket/bracket.msh", text))
    edge = np.ptp(problem.mesh.points[problem.mesh.points[:, 0] == 0, 1])
    np.testing.assert_allclose(total_force(problem), edge * np.array([[0, 10], [0, -10], [0, 0]]), atol=1e-9)
