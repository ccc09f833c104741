"""Real processes, over gloo on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from itertools import product

import pytest
import torch

import plasolver
from plasolver.training.checkpoints import read_checkpoint

LOOPBACK = os.environ | {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1), "MASTER_ADDR": "127.0.0.1"}
EACH_RANK = """
import json, sys, torch, plasolver
from plasolver.training.module import OperatorModule
from plasolver.workflows import training

def check_ranks_agree(module, *_):
    first, second = module.ranks.gather(torch.cat([weight.detach().flatten() for weight in module.parameters()]))
    assert torch.equal(first, second)

OperatorModule.on_train_batch_end = check_ranks_agree
training.run_report = lambda *_: ""
for overrides in json.loads(sys.argv[1]):
    plasolver.train(*overrides)
"""


def weights(folder):
    return read_checkpoint(folder / "last.ckpt")["state_dict"]


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def test_two_nodes_train_as_one_rank_with_both_batches(quick, no_report, tmp_path):
    """Counts are uneven on purpose: five training problems, one for validation, three for the test."""
    common = [
        *quick,
        f"data.dir={tmp_path}",
        "data.train=5",
        "data.test=3",
        "trainer.precision=64-true",
        "trainer.max_steps=7",
    ]
    variants = [
        [f"recipe={recipe}", f"loss={loss}"]
        for recipe, loss in product(("fast", "paper"), ("physics", "data", "mixed"))
    ]
    variants.append(["operator=hybrid"])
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
        subprocess.Popen([*torchrun, f"--node-rank={node}", tmp_path / "each_rank.py", json.dumps(runs)], env=LOOPBACK)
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
    return read_checkpoint(folder / "last.ckpt")["global_step"] if (folder / "last.ckpt").exists() else -1


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_is_terminated_and_killed_ends_with_the_weights_of_an_unbroken_one(ranks, quick, tmp_path):
    overrides = [*quick, "recipe.pool=3", "trainer.max_steps=150", "checkpoint.every=7", "data.loader_workers=1"]
    overrides += [f"trainer.devices={ranks}", "trainer.accelerator=cpu", *["trainer.strategy=ddp"] * (ranks > 1)]

    def launch(folder):
        command = [sys.executable, "-m", "plasolver", "train", *overrides, "validation.every=1000", f"run.dir={folder}"]
        return subprocess.Popen(command, env=LOOPBACK, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def signal_when_ahead(number):
        reached, job = updates_in(tmp_path / "broken"), launch(tmp_path / "broken")
        while job.poll() is None and updates_in(tmp_path / "broken") < max(reached, 0) + 14:
            time.sleep(0.01)
        os.killpg(job.pid, number)
        return job.communicate(timeout=120)[1], job.returncode

    message, code = signal_when_ahead(signal.SIGTERM)
    assert code == 128 + signal.SIGTERM, message
    assert f"stopped after update {updates_in(tmp_path / 'broken')}," in message
    assert "Traceback" not in message
    assert signal_when_ahead(signal.SIGKILL)[1] == -signal.SIGKILL
    assert updates_in(tmp_path / "broken") < 150
    for folder in ("broken", "whole"):
        job = launch(tmp_path / folder)
        message = job.communicate(timeout=300)[1]
        assert job.returncode == 0, message
    torch.testing.assert_close(weights(tmp_path / "broken"), weights(tmp_path / "whole"), atol=0, rtol=0)
