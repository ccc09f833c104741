"""What version 1 of each format stored must open, whole, in every later release. Never remake these files."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import plasolver
from plasolver.io.results import read_arrays
from plasolver.io.store import Store

V1 = Path(__file__).parent / "fixtures" / "v1"
# The command that made the run and its store.
COMMAND = (
    "scale=smoke logger=csv case.path.steps=5 data.train=2 data.test=1 data.mesh.nodes=24 data.test_mesh.nodes=24 "
    "model.width=4"
)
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
