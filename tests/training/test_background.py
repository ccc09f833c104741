"""Data that is made during training."""

import os
import signal
from concurrent.futures import Future
from unittest.mock import Mock

import pytest
import torch

import plasolver
from plasolver import ConvergenceError
from plasolver.errors import Interrupted
from plasolver.io.store import Store
from plasolver.training import validation
from plasolver.training.checkpoints import read_checkpoint
from plasolver.training.generation import Generator
from plasolver.training.module import OperatorModule

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def fresh(quick, tmp_path, monkeypatch):
    """Overrides for a run whose store is empty, and counts as too costly to fill first."""
    monkeypatch.setattr("plasolver.training.background.WORTH_OVERLAP", 0)
    return [*quick, f"data.dir={tmp_path / 'data'}", "validation.every=4", "data.workers=1"]


def stall_workers(monkeypatch, error=None):
    """The workers never finish a block, or fail on each with `error`."""

    def submit(*_):
        job = Future()
        if error:
            job.set_exception(error)
        return job

    monkeypatch.setattr("plasolver.training.background.worker_pool", lambda _: Mock(submit=submit))


def outcome(run):
    validations = [row | {"seconds": 0} for row in run.curves if "validation/error/mises" in row]
    return read_checkpoint(run.folder / "last.ckpt")["state_dict"], validations, run.metrics["error"]


def test_training_starts_on_an_empty_store_and_ends_as_on_a_full_one(fresh, tmp_path, monkeypatch):
    labels = []
    monkeypatch.setattr(OperatorModule, "on_fit_start", lambda _: labels.append(list(tmp_path.glob("**/labels/0*"))))
    run = plasolver.train(*fresh)
    assert labels == [[]]
    counts = Store.open(next(tmp_path.glob("data/*.zarr"))).validate()
    assert (counts["train"], counts["test"]) == ({"problems": 6, "labels": 0}, {"problems": 1, "labels": 1})
    again = plasolver.train(*fresh, f"run.dir={tmp_path / 'again'}")
    torch.testing.assert_close(outcome(run), outcome(again), atol=0, rtol=0)


@pytest.mark.parametrize("during", ["waiting", "scoring"])
def test_sigterm_breaks_a_validation_off_and_the_resumed_run_makes_it_up(during, fresh, tmp_path, monkeypatch):
    def terminate(*_):
        os.kill(os.getpid(), signal.SIGTERM)
        return {"error": {}}

    fresh = [*fresh, "data.validation=2"]
    with monkeypatch.context() as patch, pytest.raises(Interrupted, match="after update 4"):
        if during == "waiting":
            stall_workers(patch)
            patch.setattr(validation, "time", Mock(sleep=terminate))
        else:
            plasolver.generate(*fresh)
            patch.setattr(validation, "score", Mock(side_effect=terminate))
        plasolver.train(*fresh)
    plasolver.generate(*fresh)
    resumed, whole = plasolver.train(*fresh), plasolver.train(*fresh, f"run.dir={tmp_path / 'whole'}")
    assert [row["update"] for row in outcome(resumed)[1]] == [4, 8]
    torch.testing.assert_close(outcome(resumed), outcome(whole), atol=0, rtol=0)


def test_blocks_of_a_worker_that_died_are_made_when_they_are_needed(fresh, monkeypatch):
    stall_workers(monkeypatch, RuntimeError("killed"))
    assert len(outcome(plasolver.train(*fresh))[1]) == 2


def test_a_test_problem_without_a_solution_is_named_early_and_costs_no_model(fresh, tmp_path, monkeypatch, capsys):
    error = ConvergenceError("test problem 0 has no solution")
    stall_workers(monkeypatch, error)
    monkeypatch.setattr(Generator, "_label", Mock(side_effect=error))
    with pytest.raises(ConvergenceError, match="test problem 0"):
        plasolver.train(*fresh, "trainer.limit_val_batches=0")
    assert "the run will stop when it needs this problem: test problem 0" in capsys.readouterr().err
    assert plasolver.load_model(tmp_path / "run").origin["updates"] == 8
