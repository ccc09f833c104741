"""What each version of each format stored must open, whole, in every later release. Never remake these files."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import plasolver
from plasolver.cases import description
from plasolver.cli import main
from plasolver.io import schema
from plasolver.io.results import read_arrays
from plasolver.io.store import Store
from plasolver.io.store_block import checksum, read_record
from plasolver.workflows.building import build_generator
from plasolver.workflows.config import load_config

V1 = Path(__file__).parent / "fixtures" / "v1"
# The command that made the run and its store.
COMMAND = (
    "scale=smoke logger=csv case.path.steps=5 data.train=2 data.test=1 data.mesh.nodes=24 data.test_mesh.nodes=24 "
    "model.width=4"
)
# What was added to it for the files in models/ and checkpoints/.
TINY = "model.layers=1 data.loader_workers=0 trainer.limit_val_batches=0"
pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V1, tmp_path / "v1"))
    return Store.open(next(Path("data").glob("*.zarr")))


def test_a_store_opens_and_its_labels_solve_its_problems(stored):
    assert plasolver.inspect(stored.path)["complete"]
    np.testing.assert_allclose(
        stored.label("test", 0)[0], plasolver.solve(stored.problem("test", 0)).displacement, atol=1e-6
    )


def test_a_model_still_gives_the_scores_that_were_stored_with_it(stored):
    assert plasolver.evaluate("run")["error"] == pytest.approx(plasolver.compare("run")["run"]["error"], rel=1e-3)


def test_a_checkpoint_resumes(stored, no_report):
    run = plasolver.train(*COMMAND.split(), "run.dir=run", "trainer.max_steps=6")
    assert [row["update"] for row in run.curves if "train/loss" in row] == [3, 5, 6]


def test_a_result_opens_with_every_array(stored):
    solution = plasolver.solve(stored.problem("test", 0))
    for name, array in read_arrays(Path("result.zarr")).items():
        np.testing.assert_allclose(array, getattr(solution, name), atol=1e-4)


@pytest.mark.parametrize("name", ["hybrid", "paper", "fno"])
def test_a_model_predicts_what_its_release_predicted(stored, name):
    assert_predicts(f"models/{name}.pt", stored, name)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("hybrid", "operator=hybrid trainer.max_steps=5"), ("paper", "recipe=paper trainer.max_steps=4")],
)
def test_a_checkpoint_resumes_to_the_model_that_its_release_reached(stored, no_report, name, overrides):
    Path(name).mkdir()
    shutil.copy(f"checkpoints/{name}.ckpt", f"{name}/last.ckpt")
    plasolver.train(*COMMAND.split(), *TINY.split(), *overrides.split(), f"run.dir={name}")
    assert_predicts(name, stored, f"{name}_resumed")


@pytest.fixture
def second(tmp_path, monkeypatch):
    """A result of version 2, whose solve was stopped after two of three rows, and a reduced model of its part."""
    monkeypatch.chdir(shutil.copytree(V1.with_name("v2"), tmp_path / "v2"))
    shutil.unpack_archive("stopped.zip", "stopped")
    return plasolver.solve(plasolver.read_problem("part.yaml"))


def test_a_result_of_version_2_opens_and_its_solve_resumes(second, capsys):
    def assert_stored(steps):
        arrays = read_arrays(Path("stopped/result.zarr"))
        for name in arrays.keys() - {"points"}:
            np.testing.assert_allclose(arrays[name], getattr(second, name)[:steps], atol=1e-5)
        assert {"rows", "nodal_stress", "plastic_strain"} <= arrays.keys()

    assert_stored(2)
    assert main(["solve", "part.yaml", "--out", "stopped", "--resume", "--no-report"]) == 0
    assert "from the beginning" not in capsys.readouterr().err
    assert_stored(3)


def test_a_reduced_model_opens_and_answers(second):
    np.testing.assert_allclose(plasolver.predict("reduced.pt", [second.problem])[0].mises, second.mises, rtol=1e-3)


def assert_predicts(model, store, name):
    """The two updates of a resumed run move the prediction by 5e-5 or more."""
    predicted = plasolver.solve(store.problem("test", 0), "operator", model=model).displacement
    np.testing.assert_allclose(predicted, np.load("predictions.npz")[name], atol=2e-6, rtol=0)


def test_a_problem_with_every_stored_class_is_read_solved_and_stored_as_it_was(tmp_path):
    shutil.unpack_archive(V1 / "every_class.zip", tmp_path)
    store = Store.open(tmp_path)
    metadata, arrays = read_record(store.blocks("test", "problems")[0].path, 0)
    later = {"Moment", "Centrifugal", "Periodic", "Tie", "Coupling", "Equation"}
    assert {name for name in schema.SCHEMA if f'"type": "{name}"' not in json.dumps(metadata)} == later
    problem = store.problem("test", 0)
    assert checksum(schema.encode(problem)) == checksum((metadata["problem"], arrays))
    np.testing.assert_allclose(plasolver.solve(problem).displacement, store.label("test", 0)[0], atol=1e-8)


def test_every_case_keeps_the_name_of_its_store_at_every_scale(tmp_path, monkeypatch):
    monkeypatch.chdir(V1)
    monkeypatch.setattr("plasolver.io.store._create", lambda path, contents: created.update({path: contents}))
    monkeypatch.setattr(Store, "open", lambda path: Store(path, **created[path], block_sizes={}))
    monkeypatch.setattr(plasolver.Problem, "check", lambda _: None)
    created, names = {}, json.loads(Path("store_names.json").read_text())
    found = {line: build_generator(load_config([*line.split(), f"data.dir={tmp_path}"])).store for line in names}
    assert {line: store.path.name for line, store in found.items()} == names


def test_the_schemas_list_every_field():
    """A field that is left out would be lost in a store, or let two different cases use the same one."""
    for kind, keys in schema.SCHEMA.values():
        assert keys.split() == [field.name for field in fields(kind)]
    for kind, (_, keys) in description.SCHEMA.items():
        assert [key.split("=")[-1] for key in keys.split()] == [field.name for field in fields(kind) if field.repr]
