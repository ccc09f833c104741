"""Real processes, over gloo on loopback."""

import json
import os
import signal
import subprocess
import sys
from functools import cache
from itertools import product

import pytest
import torch

import plasolver
from plasolver.training.checkpoints import read_checkpoint
from tests.training.stand_ins import LOOPBACK, Job, batch_variables, free_port, wait_until, write_program

# Drawing the report, and collecting garbage among the libraries' objects, take longer than these runs do.
PREAMBLE = """
import gc, json, sys
gc.disable()
from plasolver.workflows import testing, training
gc.freeze()
gc.enable()
testing._report = lambda *_: ""
"""
# A run that ends is made again, unbroken, in the folder `whole`. That spares starting its ranks once more.
COMMAND = f"""{PREAMBLE}
from plasolver.cli import main
sys.exit(main() or main([*sys.argv[1:], "run.dir=whole"]))
"""
EACH_RANK = f"""{PREAMBLE}
import torch, plasolver
from plasolver.training import background
from plasolver.training.module import OperatorModule
from plasolver.workflows import evaluating

def check_ranks_agree(module, *_):
    first, second = module.ranks.gather(torch.cat([weight.detach().flatten() for weight in module.parameters()]))
    assert torch.equal(first, second)

OperatorModule.on_train_batch_end = check_ranks_agree
evaluating.time_methods = lambda *_: dict(fem=1, operator=1, warm=1)
background.WORTH_OVERLAP = 0  # so that the first run's data is generated during training
for overrides in json.loads(sys.argv[1]):
    plasolver.train(*overrides)
"""


def weights(folder):
    return read_checkpoint(folder / "last.ckpt")["state_dict"]


def test_two_nodes_train_as_one_rank_with_both_batches(quick, no_report, tmp_path, monkeypatch):
    """Counts are uneven on purpose: five training problems, one for validation, three for the test."""
    monkeypatch.setattr("plasolver.workflows.evaluating.time_methods", lambda *_: {"fem": 1, "operator": 1, "warm": 1})
    common = [*quick, f"data.dir={tmp_path}", "data.train=5", "data.test=3", "trainer.precision=64-true"]
    variants = [
        [f"recipe={recipe}", f"loss={loss}", f"trainer.max_steps={updates}"]  # enough to draw new problems
        for (recipe, updates), loss in product((("fast", 7), ("paper", 3)), ("physics", "data", "mixed"))
    ]
    variants.append(["operator=hybrid", "trainer.max_steps=7"])
    for variant in variants[1:]:  # the first run validates
        variant.append("trainer.limit_val_batches=0")
    spread = ["recipe.batch=1", "trainer.num_nodes=2", "trainer.strategy=ddp", "trainer.accelerator=cpu"]
    runs = [[*common, *variant, *spread, f"run.dir={tmp_path}/two{index}"] for index, variant in enumerate(variants)]
    (tmp_path / "each_rank.py").write_text(EACH_RANK)
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nnodes=2",
        "--master-addr=127.0.0.1",
        f"--master-port={free_port()}",
    ]
    nodes = [
        subprocess.Popen(
            [*torchrun, f"--node-rank={node}", tmp_path / "each_rank.py", json.dumps(runs)], env=os.environ | LOOPBACK
        )
        for node in (0, 1)
    ]
    try:
        assert [node.wait(400) for node in nodes] == [0, 0]
    finally:
        for node in nodes:
            node.terminate()
    assert len(list(tmp_path.glob("*.zarr"))) == 1
    for index, variant in enumerate(variants):
        one = plasolver.train(*common, *variant, "recipe.batch=2", f"run.dir={tmp_path}/one{index}")
        torch.testing.assert_close(weights(tmp_path / f"two{index}"), weights(one.folder), atol=1e-6, rtol=0)
        two = json.loads((tmp_path / f"two{index}/metrics.json").read_text())
        for group in ("error", "error_std", "newton_iterations"):
            assert two[group] == pytest.approx(one.metrics[group], rel=1e-4)


def updates_in(folder):
    """A test polls this, so the checkpoint is read only when it has changed."""
    path = folder / "last.ckpt"
    return saved_updates(path, path.stat().st_mtime_ns) if path.exists() else -1


@cache
def saved_updates(path, modified):
    return read_checkpoint(path)["global_step"]


@pytest.fixture
def long_run(quick):
    """It is too long to end by itself. Its learning rate is constant, so its weights do not depend on its length."""
    length = "trainer.max_steps=5000 recipe.warmup=0 recipe.decay=0 checkpoint.every=7 validation.every=5000"
    return [*quick, *length.split(), "recipe.pool=3", "data.loader_workers=1", "trainer.accelerator=cpu"]


@pytest.fixture
def without_report(tmp_path):
    (tmp_path / "command.py").write_text(COMMAND)
    return tmp_path / "command.py"


def launch(overrides, folder, variables, program=("-m", "plasolver")):
    command = [sys.executable, *program, "train", *overrides, f"run.dir={folder}"]
    variables = os.environ | LOOPBACK | variables
    return subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True, start_new_session=True)


def wait_for_progress(process, folder):
    reached = max(updates_in(folder), 0)
    wait_until(lambda: process.poll() is not None or updates_in(folder) >= reached + 7)


def stop_by(number, process, folder):
    wait_for_progress(process, folder)
    os.killpg(process.pid, number)
    return process.communicate(timeout=120)[1]


def test_a_run_that_is_terminated_and_killed_ends_with_the_weights_of_an_unbroken_one(
    long_run, without_report, no_report, tmp_path
):
    broken = tmp_path / "broken"
    message = stop_by(signal.SIGTERM, run := launch(long_run, broken, {}), broken)
    assert run.returncode == 128 + signal.SIGTERM, message
    assert f"stopped after update {updates_in(broken)}," in message
    assert "Traceback" not in message
    stop_by(signal.SIGKILL, run := launch(long_run, broken, {}, [without_report]), broken)
    assert run.returncode == -signal.SIGKILL
    ending = [*long_run, f"trainer.max_steps={updates_in(broken) + 10}"]
    resumed, whole = plasolver.train(*ending, f"run.dir={broken}"), plasolver.train(*ending)
    torch.testing.assert_close(weights(resumed.folder), weights(whole.folder), atol=0, rtol=0)


def test_a_slurm_job_that_is_stopped_and_requeued_ends_with_the_weights_of_an_unbroken_one(
    long_run, without_report, tmp_path
):
    """Two ranks, started in turn by srun, by a batch script of two tasks without srun, and by srun again."""
    broken, whole, overrides = tmp_path / "broken", tmp_path / "whole", [*long_run, "trainer.devices=2"]
    program = write_program(tmp_path / "bin/plasolver", f'exec "{sys.executable}" "{without_report}" "$@"')
    job = Job(tmp_path, nodes=1, per_node=2)
    try:
        job.start(program, *long_run, f"run.dir={broken}")
        wait_for_progress(job.script, broken)
        job.warn_of_time_limit()
        assert (job.wait(), len(job.requeues())) == (0, 1), job.output()
        assert f"stopped after update {updates_in(broken)}," in job.output()

        message = stop_by(signal.SIGTERM, run := launch(overrides, broken, batch_variables(per_node=2)), broken)
        assert run.returncode == 128 + signal.SIGTERM, message
        assert "Traceback" not in message + job.output()

        end = f"trainer.max_steps={updates_in(broken) + 10}"
        job.start(program, *long_run, end, f"run.dir={broken}", SLURM_RESTART_COUNT="1")
        assert (job.wait(), len(job.requeues())) == (0, 1), job.output()
    finally:
        job.kill()
    assert json.loads((whole / "metrics.json").read_text())["hardware"]["ranks"] == 2
    torch.testing.assert_close(weights(broken), weights(whole), atol=0, rtol=0)
