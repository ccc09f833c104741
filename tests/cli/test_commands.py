import json
import subprocess
import sys
from pathlib import Path

import pytest

from plasolver.cli import main

BRACKET = Path(__file__).parents[2] / "data/examples/bracket/bracket.yaml"


def modules_after(*arguments):
    """The modules that a command has imported."""
    script = (
        "import atexit, sys; from plasolver.__main__ import run\n"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
        "sys.exit(run())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return set(done.stderr.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not {"torch", "numpy", "yaml"} & modules_after("--help")


def test_a_finite_element_solve_and_its_report_import_no_heavy_package_that_they_do_not_need(tmp_path):
    modules = modules_after("solve", BRACKET, "--out", tmp_path / "out")
    assert (tmp_path / "out/report.html").exists()
    heavy = "lightning wandb hydra matplotlib PIL plotly.graph_objs pyamg pymetis h5py netCDF4 openpyxl torch._dynamo"
    ours = "plasolver.operators plasolver.networks plasolver.training"
    others = "meshio zarr scipy.spatial scipy.optimize scipy.interpolate"
    assert not {*heavy.split(), *ours.split(), *others.split()} & modules


def test_solve_imports_neither_lightning_nor_wandb(part, tmp_path):
    modules = modules_after("solve", part, "--out", tmp_path / "out", "--method", "warm")
    assert "torch" in modules
    assert not {"lightning", "wandb", "hydra"} & modules


@pytest.mark.parametrize("method", ["fem", "warm", "operator"])
def test_json_output_is_the_summary_and_nothing_else(method, part, tmp_path, capsys):
    assert main(["solve", str(part), "--out", str(tmp_path / "out"), "--method", method, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["method"], summary["steps"]) == (method, 8)
    assert (summary["estimated_error"] is not None) == (method == "operator")


@pytest.mark.parametrize("load", ["[1, 3, 30]", "[30]"])
def test_collapse_gives_exit_code_3_and_keeps_the_converged_steps(load, part, tmp_path, capsys):
    text = part.read_text().replace(", H: 20, C: 20", "").replace("uy: f", "traction: [t, 0]")
    part.write_text("\n".join(f"history: {{t: {load}}}" if "history" in line else line for line in text.splitlines()))
    assert main(["solve", str(part), "--out", str(tmp_path / "out")]) == 3
    assert "did not converge" in capsys.readouterr().err
    assert main(["inspect", str(tmp_path / "out"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["arrays"]["mises"] == [load.count(","), 25]


def test_a_standard_quad_is_said_to_lock_where_it_will(part, tmp_path, capsys):
    assert main(["solve", str(part), "--out", str(tmp_path / "out"), "--element", "standard"]) == 0
    assert "warning: quad4 cells lock" in capsys.readouterr().err
    assert "element: bbar" in json.loads((tmp_path / "out/summary.json").read_text())["warnings"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train case=nope", "Choose: cube, custom"),
        ("train case=custom", "case.problem"),
        ("train scale=smoke trainer.max_steps=0", "trainer.max_steps"),
        ("train scale=smoke trainer.accelerator=abacus", "abacus"),
        ("train scale=smoke model.width=15", "multiple of heads"),
        ("generate --json data.tests=1", 'Did you mean "test"'),
        ("evaluate genral", 'Did you mean "general"'),
        ("compare .", "finished run"),
        ("inspect missing.msh", "missing.msh"),
        ("solve part.yaml --out .", "holds other files"),
        ("solve part.yaml --out part.vtu", "not a folder"),
        ("solve part.yaml --out out --tol 0", "tol"),
        ("solve part.yaml --out out --start default --device abacus", "abacus"),
        ("doctor --timeout 0", "--timeout"),
        ("solve part.yaml --out out --method warm --model part.vtu", "not a model"),
    ],
)
def test_bad_input_gives_exit_code_2_and_one_message(words, message, part, monkeypatch, capsys):
    monkeypatch.chdir(part.parent)
    assert main(words.split()) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert message in printed.err
    assert len(printed.err.splitlines()) == 1
