import re
from contextlib import suppress

import meshio
import numpy as np
import pytest

from plasolver.errors import InputError
from plasolver.io.meshes import read_mesh

POINTS = np.array([[9, 9, 0], [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0]], dtype=float)
CELLS = [("line", [[1, 4]]), ("quad", [[1, 2, 3, 4]]), ("triangle", [[2, 3, 5]])]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_fields_and_numbered_groups_follow_the_solid_cells(tmp_path, suffix):
    cell_data = {"H": [[1.0], [2.0], [3.0]], "gmsh:physical": [[4], [5], [5]]}
    meshio.write(tmp_path / f"part{suffix}", meshio.Mesh(POINTS, CELLS, {"E": POINTS[:, 0]}, cell_data))
    mesh = read_mesh(tmp_path / f"part{suffix}")
    assert (mesh.dim, mesh.measure) == (2, pytest.approx(1.5))
    assert mesh.node_fields["E"].tolist() == [0, 1, 1, 0, 2]
    assert mesh.cell_fields["H"].tolist() == [2, 3]
    assert (mesh.node_sets["4"].tolist(), mesh.cell_sets["5"].tolist()) == ([0, 3], [0, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: re.sub(r"(?s)<Piece.*</Piece>", r"\g<0>\g<0>", text), "several pieces"),
        (lambda text: re.sub(r'("types".*\s+3\s+9\s+)5', r"\g<1>6", text), "type that is not supported"),
        (lambda text: re.sub(r'("types".*\s+3\s+9\s+)5', r"\g<1>7", text), "polygon cells"),
        (lambda text: re.sub(r'("connectivity".*\s+)1', r"\g<1>77", text), "does not exist"),
        (lambda text: text.replace("UnstructuredGrid", "PolyData"), "cannot be read"),
    ],
)
def test_what_meshio_would_drop_or_exit_on_is_refused_quietly(tmp_path, capsys, change, message):
    path = tmp_path / "part.vtu"
    meshio.write(path, meshio.Mesh(POINTS, CELLS), binary=False)
    path.write_text(change(path.read_text()))
    capsys.readouterr()
    with pytest.raises(InputError, match=message):
        read_mesh(path)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".mdpa", ".ply", ".off", ".bdf", ".tec", ".mesh"])
def test_a_file_that_is_cut_short_neither_hangs_nor_crashes(tmp_path, suffix):
    path = tmp_path / f"part{suffix}"
    meshio.write(path, meshio.Mesh(POINTS, [("triangle", np.array([[1, 2, 3]]))]))
    assert read_mesh(path).measure == pytest.approx(0.5)
    content = path.read_bytes()
    for end in range(0, len(content), 11):
        path.write_bytes(content[:end])
        with suppress(InputError):
            read_mesh(path)


@pytest.mark.parametrize("suffix", [".msh", ".inp", ".vtu"])
def test_a_missing_file_and_a_folder_are_refused(tmp_path, suffix):
    (tmp_path / f"plate{suffix}").mkdir()
    with pytest.raises(InputError, match="a folder"):
        read_mesh(tmp_path / f"plate{suffix}")
    with pytest.raises(InputError, match=r'no such file\. Did you mean "plate'):
        read_mesh(tmp_path / f"plat{suffix}")


def test_an_unknown_suffix_is_refused(tmp_path):
    (tmp_path / "part.step").write_text("ISO-10303-21;")
    with pytest.raises(InputError, match="not the suffix of a mesh format"):
        read_mesh(tmp_path / "part.step")
