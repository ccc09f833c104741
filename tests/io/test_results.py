import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import zarr
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from plasolver import InputError, Mesh, inspect, solve, write_results
from plasolver.mechanics.elements import ELEMENTS
from tests.samples import cantilever


@pytest.fixture(scope="module")
def solution():
    return solve(cantilever())


@pytest.mark.parametrize("cell", ["mixed", "tri6", "quad8", "hex8"])
def test_vtk_reads_the_series_back_with_cells_in_their_order(cell, tmp_path):
    problem = cantilever(cell)
    mesh = Mesh(problem.mesh.points, np.random.default_rng(0).permutation(problem.mesh.cells))
    solution = solve(replace(problem, mesh=mesh))
    write_results(solution, tmp_path / "out")
    files = [entry.get("file") for entry in ElementTree.parse(tmp_path / "out/fields.pvd").iter("DataSet")]
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "out" / files[2]))
    reader.Update()
    grid = reader.GetOutput()
    assert len(files) == 4
    assert [grid.GetCellType(i) for i in range(len(mesh.cells))] == [ELEMENTS[mesh.dim, n].vtk_type for n in mesh.sizes]
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray("mises")), solution.mises[2])
    np.testing.assert_array_equal(
        vtk_to_numpy(grid.GetPointData().GetArray("displacement"))[:, : mesh.dim], solution.displacement[2]
    )


def test_arrays_reactions_and_summary_are_as_documented(solution, tmp_path):
    write_results(solution, tmp_path)
    group = zarr.open_group(tmp_path / "result.zarr", mode="r")
    assert (group["stress"].shape, group["force"].shape, group["points"].shape) == ((4, 9, 4), (4, 16, 2), (16, 2))
    rows = list(csv.DictReader((tmp_path / "reactions.csv").open()))
    assert [float(row["x=0 Rx"]) for row in rows] == pytest.approx([-1, -2, -2, 0], abs=1e-6)
    assert [float(row["x=0 Ry"]) + float(row["x=1 Ry"]) for row in rows] == pytest.approx([1] * 4, abs=1e-6)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["converged"], summary["steps"], summary["warnings"]) == (True, 4, [])
    assert summary["residual"] <= 1e-8


def test_users_text_stays_text(tmp_path):
    name, problem = "=cmd()<script>$\\frac$", cantilever()
    mesh = replace(problem.mesh, node_sets={name: np.flatnonzero(problem.mesh.points[:, 0] == 1)})
    boundary = [problem.boundary[0], replace(problem.boundary[1], where=name)]
    write_results(solve(replace(problem, mesh=mesh, boundary=boundary)), tmp_path, title=name)
    assert next(csv.reader((tmp_path / "reactions.csv").open()))[-1] == f"'{name} Mz"
    assert "<script>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("other", ["notes.txt", "fields/mine.vtu"])
def test_results_replace_only_results(solution, tmp_path, other):
    write_results(solution, tmp_path / "out")
    write_results(solution, tmp_path / "out")
    (tmp_path / "out" / other).write_text("mine")
    with pytest.raises(InputError, match=f"holds other files \\({other}"):
        write_results(solution, tmp_path / "out")
    assert (tmp_path / "out" / other).read_text() == "mine"


@pytest.mark.parametrize("inside", [False, True])
def test_a_failure_while_writing_leaves_the_earlier_results(solution, tmp_path, monkeypatch, inside):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out" if inside else tmp_path)
    write_results(solution, tmp_path / "out")
    before = sorted(tmp_path.rglob("*"))

    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("plasolver.io.paraview.ParaViewSeries.write", full)
    with pytest.raises(OSError, match="No space"):
        write_results(solution, tmp_path / "out")
    assert sorted(tmp_path.rglob("*")) == before
    assert inspect(tmp_path / "out")["arrays"]["mises"] == [4, 9]


def test_a_lost_chunk_is_noticed(solution, tmp_path):
    write_results(solution, tmp_path)
    (tmp_path / "result.zarr/mises/c/0/0").unlink()
    with pytest.raises(InputError, match="chunks of mises are missing"):
        inspect(tmp_path)
