import json
import os
import signal
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
import yaml
from filelock import FileLock

import plasolver
from plasolver import ConvergenceError, InputError
from plasolver.errors import Interrupted
from plasolver.evaluation.errors import FIELDS, errors
from plasolver.io.store import Store
from plasolver.training.checkpoints import read_checkpoint
from plasolver.training.data import Trajectories
from plasolver.training.generation import Generator
from plasolver.training.losses import Physics
from plasolver.training.module import OperatorModule
from plasolver.workflows.run_folder import check_usable
from plasolver.workflows.training import loader_workers

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


def weights(run):
    return torch.load(run.folder / "model.pt", weights_only=True)["state_dict"]


@pytest.fixture
def learning(quick, no_report, monkeypatch):
    """Overrides for a longer run, which validates and logs only at its end. It reads each problem only once."""
    prepare, prepared = Trajectories._prepare, {}

    def prepare_once(trajectories, index):
        if index not in prepared:
            prepared[index] = prepare(trajectories, index)
        return prepared[index]

    monkeypatch.setattr(Trajectories, "_prepare", prepare_once)
    return [*quick, "validation.every=1000", "trainer.log_every_n_steps=1000", "checkpoint.every=1000"]


def test_a_run_leaves_what_the_interface_promises(quick, tmp_path, capsys):
    run = plasolver.train(*quick)
    _, hardware, logging, *_ = capsys.readouterr().err.splitlines()
    assert hardware.startswith("Accelerator cpu, 1 rank, precision 32-true, effective batch 2 ")
    assert logging.startswith(f"W&B is not used. CSV files go to {run.folder}")
    metrics = json.loads((run.folder / "metrics.json").read_text())
    assert [metrics[key] for key in ("case", "operator", "loss", "updates")] == ["m_g_p_n", "direct", "physics", 8]
    for group in ("error", "error_std", "error_l1", "error_without_network"):
        assert tuple(metrics[group]) == FIELDS
    assert list(metrics["newton_iterations"]) == ["zero", "previous", "extrapolated", "elastic", "default", "operator"]
    assert set(metrics["seconds"]) == {"train", "fem", "operator", "warm"}
    assert yaml.safe_load((run.folder / "config.yaml").read_text())["scale"] == "smoke"
    assert torch.load(run.folder / "last.ckpt", weights_only=True)["global_step"] == 8
    report = (run.folder / "report.html").read_text()
    assert report.count('src="data:image/png') == report.count("src=") == 4

    again = plasolver.evaluate(run.folder)
    assert again["error"] == metrics["error"]
    assert again["hardware"] == metrics["hardware"] == {"accelerator": "cpu", "ranks": 1}
    other = plasolver.evaluate(run.folder / "model.pt", "case=p_ul", "case.path.steps=5")
    assert (other["case"], other["test_trajectories"]) == ("p_ul", 1)
    assert plasolver.compare(run.folder, out=tmp_path / "both.html") == {"run": metrics}
    assert "<table>" in (tmp_path / "both.html").read_text()


@pytest.mark.parametrize("loss", ["physics", "data"])
@pytest.mark.parametrize("operator", ["direct", "hybrid"])
def test_one_problem_is_trained_until_it_matches_fem(operator, loss, learning):
    one = [*learning, f"operator={operator}", f"loss={loss}", "data.train=1", "recipe.batch=1", "recipe.pool=4"]
    one += ["case.path.steps=10", "recipe.learning_rate=0.02", "trainer.limit_val_batches=0"]
    one += (
        [f"trainer.max_steps={500 if loss == 'physics' else 900}", "model.width=32"]
        if operator == "direct"
        else ["trainer.max_steps=80", "case.material.C=5", "case.material.H=5"]
    )
    run, problem = plasolver.train(*one), Store.open(plasolver.generate(*one)).problem("train", 0)
    found = errors(plasolver.solve(problem, "operator", model=run.folder), plasolver.solve(problem))
    assert found["displacement"] < 0.015
    assert found["mises"] < 0.03


@pytest.mark.parametrize(
    "overrides",
    [
        "loss=mixed loss.data_weight=0.5 loss.teacher_forcing=true",
        "recipe=paper operator=hybrid",
        "trainer.precision=bf16-mixed trainer.gradient_clip_val=1 trainer.accumulate_grad_batches=2",
    ],
)
def test_other_settings_train_for_exactly_the_updates_asked(overrides, quick, no_report):
    run = plasolver.train(*quick, *overrides.split())
    assert run.metrics["updates"] == 8
    assert weights(run)["network.head.weight"].any()


def test_epochs_count_passes_over_the_training_problems(quick, no_report):
    overrides = [word for word in quick if "max_steps" not in word]
    assert plasolver.train(*overrides, "recipe=paper", "trainer.max_epochs=2").metrics["updates"] == 2 * 6


@pytest.mark.parametrize("operator", ["direct", "hybrid", "modal"])
def test_a_3d_case_trains(operator, learning):
    overrides = [word for word in learning if "case.path" not in word]
    run = plasolver.train(*overrides, "case=cube", "case.steps=5", f"operator={operator}", "trainer.max_steps=40")
    assert run.metrics["error"]["mises"] < run.metrics["error_without_network"]["mises"]


def test_a_users_part_trains_and_then_solves_without_warnings(part, learning):
    overrides = [word for word in learning if "case.path" not in word]
    custom = ["case=custom", f"case.problem={part}", "case.steps=15", "case.material.H=[10,40]"]
    run = plasolver.train(*overrides, *custom, "trainer.max_steps=60")
    assert (run.metrics["operator"], run.metrics["fit_for_use"]) == ("hybrid", True)
    assert run.metrics["error"]["mises"] < 0.7 * run.metrics["error_without_network"]["mises"]
    problem = replace(plasolver.read_problem(part), substeps=3)
    assert plasolver.solve(problem, "operator", model=run.folder).summary.warnings == ()


def test_a_model_that_is_not_fit_for_use_says_so(quick):
    with pytest.warns(plasolver.InputWarning, match="not fit for use"):
        run = plasolver.train(*quick, "trainer.max_steps=1", "operator.features=paper")
    assert run.metrics["fit_for_use"] is False
    assert "not fit for use" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize("loss", ["physics", "data"])
def test_the_modal_operator_learns_a_better_basis_than_the_fixed_one(loss, learning):
    budget = ["data.train=32", "trainer.max_steps=80", "recipe.learning_rate=0.02"]  # it would overfit six problems
    run = plasolver.train(*learning, "operator=modal", f"loss={loss}", *budget)
    assert run.metrics["error"]["displacement"] < 0.75 * run.metrics["error_without_network"]["displacement"]


def test_the_reduced_operator_is_built_scored_and_compared_like_the_others(quick, tmp_path):
    with pytest.warns(plasolver.InputWarning, match="does not use trainer.max_steps"):
        run = plasolver.train(*quick, "operator=reduced", "case=p_cy", "data.train=20", "operator.error=0.02")
    assert run.metrics["error"]["mises"] < 0.04 < run.metrics["error_without_network"]["mises"]
    assert plasolver.evaluate(run.folder)["error"] == pytest.approx(run.metrics["error"], rel=1e-3)
    assert plasolver.compare(run.folder, out=tmp_path / "both.html")["run"]["operator"] == "reduced"
    with pytest.raises(InputError, match="differ in their mesh"):
        plasolver.train(*quick, "operator=reduced", "case=m_g_p_n")


@pytest.mark.parametrize(
    ("stated", "device", "ranks", "workers"),
    [(None, "cpu", 1, 1), (None, "cpu", 2, 1), (None, "cpu", 4, 0), (None, "cuda", 4, 1), (2, "cpu", 4, 2)],
)
def test_ranks_that_fill_four_cores_load_their_own_data(stated, device, ranks, workers, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 4)
    trainer = Mock(num_devices=ranks, strategy=Mock(root_device=torch.device(device)))
    assert loader_workers({"data": {"loader_workers": stated}}, trainer) == workers


def test_the_seed_alone_decides_the_weights(quick, no_report, tmp_path):
    first, again, other = (
        weights(plasolver.train(*quick, f"run.dir={tmp_path / str(index)}", override))
        for index, override in enumerate(["seed=0", "data.loader_workers=2", "seed=1"])
    )
    torch.testing.assert_close(first, again, atol=0, rtol=0)
    assert not torch.equal(first["network.head.weight"], other["network.head.weight"])


@pytest.mark.parametrize(
    "overrides", ["operator=hybrid", "operator=modal", "recipe=paper", "loss=data trainer.accumulate_grad_batches=3"]
)
def test_ctrl_c_saves_first_and_the_run_resumes_exactly(overrides, quick, no_report, tmp_path, monkeypatch):
    def press_ctrl_c(module, optimiser):
        if module.global_step == 3:
            os.kill(os.getpid(), signal.SIGINT)

    overrides = [*quick, *overrides.split()]
    with monkeypatch.context() as patch, pytest.raises(Interrupted, match="after update 4"):
        patch.setattr(OperatorModule, "on_before_zero_grad", press_ctrl_c)
        plasolver.train(*overrides)
    whole = plasolver.train(*overrides, f"run.dir={tmp_path / 'whole'}")
    torch.testing.assert_close(weights(plasolver.train(*overrides)), weights(whole), atol=0, rtol=0)


def test_a_finished_run_is_not_trained_again(quick, no_report):
    first = weights(plasolver.train(*quick))
    again = plasolver.train(*quick)
    torch.testing.assert_close(weights(again), first, atol=0, rtol=0)
    assert again.metrics["updates"] == 8


def test_resuming_with_other_settings_is_refused_with_the_keys(quick, no_report):
    folder = plasolver.train(*quick).folder
    before = {file: file.read_bytes() for file in folder.glob("*.*")}
    with pytest.raises(InputError, match=r"(?s)seed: 0 then, 2 now.*model.width: 16 then, 32 now"):
        plasolver.train(*quick, "model.width=32", "seed=2")
    assert before == {file: file.read_bytes() for file in folder.glob("*.*")}


@pytest.mark.parametrize("name", ["config.yaml", "report.html", "metrics.json", "last.ckpt", "thesis/chapter.tex"])
def test_a_folder_of_other_files_is_refused_and_left_as_it_was(name, quick, tmp_path):
    file = tmp_path / "run" / name
    file.parent.mkdir(parents=True)
    file.write_text("run: {dir: mine}\n")
    with pytest.raises(InputError, match="checkpoint" if name == "last.ckpt" else "holds other files"):
        plasolver.train(*quick)
    assert file.read_text() == "run: {dir: mine}\n"
    assert [path for path in (tmp_path / "run").rglob("[!.]*") if path.is_file()] == [file]


def test_logs_hidden_files_and_the_runs_own_data_do_not_count_as_other_files(tmp_path):
    for name in ("slurm-17.out", "train.err", "job.o17", ".DS_Store", ".config.yaml.17.partial"):
        (tmp_path / name).touch()
    (tmp_path / "data/store.zarr").mkdir(parents=True)
    check_usable(tmp_path, tmp_path / "data/store.zarr")
    with pytest.raises(InputError, match=r"holds other files \(data\)"):
        check_usable(tmp_path, Path("elsewhere.zarr"))


def test_a_run_that_was_killed_before_its_first_checkpoint_starts_again(quick, no_report, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Generator, "fill", Mock(side_effect=KeyboardInterrupt))
        plasolver.train(*quick)
    (tmp_path / "run/notes.txt").touch()
    assert plasolver.train(*quick).metrics["updates"] == 8


def test_two_runs_cannot_share_a_folder(quick, tmp_path, monkeypatch):
    monkeypatch.setattr("plasolver.workflows.run_folder.LOCK_WAIT", 0)
    with FileLock(tmp_path / "run" / ".lock"), pytest.raises(InputError, match="another run is using"):
        plasolver.train(*quick)


def test_a_non_finite_loss_stops_the_run_and_leaves_the_last_good_checkpoint(quick, tmp_path, monkeypatch):
    calls, loss = [], Physics.__call__

    def failing(*arguments):
        calls.append(None)
        return loss(*arguments) * (float("nan") if len(calls) == 6 else 1)

    monkeypatch.setattr(Physics, "__call__", failing)
    with pytest.raises(ConvergenceError, match="non-finite"):
        plasolver.train(*quick, "checkpoint.every=2")
    checkpoint = read_checkpoint(tmp_path / "run/last.ckpt")
    assert checkpoint["global_step"] == 4
    assert all(weight.isfinite().all() for weight in checkpoint["state_dict"].values())
    assert not (tmp_path / "run/model.pt").exists()


def test_a_full_disk_leaves_the_last_good_checkpoint(quick, no_report, monkeypatch):
    folder, write = plasolver.train(*quick).folder, Path.write_bytes

    def half(path, data):
        write(path, data[: len(data) // 2])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(OSError, match="No space"):
        plasolver.train(*quick, "trainer.max_steps=12")
    assert read_checkpoint(folder / "last.ckpt")["global_step"] == 8
    assert not list(folder.glob(".*.partial"))


def test_a_damaged_chunk_stops_training_with_its_name(quick, tmp_path):
    store = plasolver.generate(*quick, f"data.dir={tmp_path}")
    (store / "train/problems/000000/points/c/0/0/0").unlink()
    with pytest.raises(InputError, match=r"^\S+train/problems/000000: this block"):
        plasolver.train(*quick, f"data.dir={tmp_path}", "data.loader_workers=1")
