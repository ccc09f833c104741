"""What `build_trainer` makes of each way to start a run. No process is started."""

import os
import warnings
from copy import deepcopy

import pytest
import torch

from plasolver.errors import InputError, InputWarning
from plasolver.workflows.gpus import check_visible, idle_gpus, why_gpus_are_unusable
from plasolver.workflows.trainer import build_trainer
from tests.training.stand_ins import batch_variables, path_with, task_variables, write_program

DEFAULTS = {"accelerator": "cpu", "devices": 1, "strategy": "auto", "precision": "32-true", "max_steps": 1}
SALLOC = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "localhost", "SLURM_JOB_NAME": "interactive"}


def torchrun(nodes, per_node):
    sizes = {"WORLD_SIZE": str(nodes * per_node), "LOCAL_WORLD_SIZE": str(per_node)}
    return {"TORCHELASTIC_RUN_ID": "none", "RANK": "0", "LOCAL_RANK": "0", "GROUP_RANK": "0", **sizes}


def without(variables, name):
    return {key: value for key, value in variables.items() if key != name}


@pytest.fixture
def build(monkeypatch):
    """The trainer for some environment variables and settings, and the warnings that came with it."""
    for holder in ("fabric", "pytorch"):  # Lightning keeps the rank of the last trainer in globals
        monkeypatch.setattr(f"lightning.{holder}.utilities.rank_zero.rank_zero_only.rank", 0)

    def build(variables, **settings):
        monkeypatch.setattr(os, "environ", {"PATH": os.environ["PATH"], **variables})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            trainer = build_trainer({"trainer": deepcopy(DEFAULTS) | settings}, None, 1)
        return trainer, " ".join(str(warning.message) for warning in caught if warning.category is InputWarning)

    return build


@pytest.mark.parametrize(
    ("variables", "settings", "ranks", "rank", "starts_others"),
    [
        (batch_variables(), {"devices": 2}, 2, 0, True),
        (batch_variables(per_node=2), {"devices": 2}, 2, 0, True),
        ({"SLURM_NTASKS": "1"}, {"devices": 2}, 2, 0, True),
        (task_variables(), {"devices": 2}, 2, 0, True),
        (task_variables(per_node=2) | {"SLURM_STEP_ID": "4294967290"}, {"devices": 2}, 2, 0, True),
        (task_variables(2, 1, task=1), {"devices": 4}, 8, 4, True),
        (task_variables(2, 1, task=1) | {"LOCAL_RANK": "3"}, {"devices": 4}, 8, 7, False),
        (task_variables(2, 1, task=1), {}, 2, 1, False),
        (task_variables(2, 4, task=6), {"devices": 4, "num_nodes": 2}, 8, 6, False),
        (task_variables(2, 4, task=6), {"devices": "auto"}, 8, 6, False),
        (task_variables(1, 2, task=1) | {"SLURM_JOB_NAME": "interactive"}, {"devices": 2}, 2, 1, False),
        (without(task_variables(1, 2, task=1), "SLURM_NTASKS_PER_NODE"), {"devices": 2}, 2, 1, False),
        (task_variables(2, 1) | torchrun(2, 4), {"devices": 4}, 8, 0, False),
        (batch_variables(1, 4) | torchrun(1, 4), {"devices": "auto"}, 4, 0, False),
        (batch_variables(2, 2) | {"NODE_RANK": "1"}, {"devices": 2, "num_nodes": 2}, 4, 2, True),
        ({"MASTER_PORT": "1", "NODE_RANK": "1"}, {"devices": 2, "num_nodes": 2}, 4, 2, True),
    ],
)
def test_a_run_gets_the_ranks_that_were_asked_for(variables, settings, ranks, rank, starts_others, build):
    trainer, warned = build(variables, **settings)
    assert (trainer.world_size, trainer.global_rank, warned) == (ranks, rank, "")
    external = trainer.strategy.cluster_environment.creates_processes_externally
    assert (trainer.num_devices > 1 and not external) == starts_others


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        (task_variables(1, 4), {}, "Set trainer.devices=4, or give srun --ntasks-per-node=1"),
        (task_variables(1, 2), {"devices": 4}, "Set trainer.devices=2, or give srun --ntasks-per-node=4"),
        (task_variables(2, 2), {"devices": 2, "num_nodes": 1}, "Set trainer.num_nodes=2"),
        (task_variables(2, 2) | {"SLURM_STEP_TASKS_PER_NODE": "3,1"}, {"devices": 2}, "unevenly"),
        (batch_variables(2, 4), {"devices": 4, "num_nodes": 2}, "srun --nodes=2 --ntasks-per-node=4"),
        (without(task_variables(1, 2, task=1), "SLURM_STEP_ID"), {"devices": 2}, "Start them with srun"),
        ({"SLURM_NTASKS": "two"}, {}, 'SLURM_NTASKS is "two"'),
        (torchrun(1, 2), {}, "Set trainer.devices=2, or give torchrun --nproc-per-node=1"),
        (task_variables(1, 4) | torchrun(1, 4), {"devices": 4}, "Give srun --ntasks-per-node=1"),
        ({}, {"num_nodes": 2}, "nothing starts the other nodes"),
        ({}, {"accelerator": "mps", "precision": "64-true"}, "MPS has no float64"),
    ],
)
def test_a_run_that_cannot_have_them_is_refused_with_the_remedy(variables, settings, message, build):
    with pytest.raises(InputError, match=message):
        build(variables, **settings)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (batch_variables(1, 4), "Set trainer.devices=4"),
        (batch_variables(2, 1), "the job has 2 nodes, and this run uses 1"),
        (SALLOC, "may be a login node"),
    ],
)
def test_a_run_that_leaves_part_of_its_job_unused_says_so(variables, message, build):
    trainer, warned = build(variables)
    assert trainer.world_size == 1
    assert message in warned


@pytest.mark.parametrize("terminal", [True, False])
def test_a_command_in_the_shell_of_srun_starts_its_own_ranks_and_a_further_srun_does_not(terminal, build, monkeypatch):
    monkeypatch.setattr("plasolver.training.slurm._has_terminal", lambda: terminal)
    trainer, _ = build(task_variables(1, 2) | {"SLURM_PTY_PORT": "1"}, devices=2)
    assert trainer.strategy.cluster_environment.creates_processes_externally != terminal


def test_tasks_meet_on_the_first_node_of_their_step_at_a_port_of_its_own(build):
    def meeting(task, step):
        variables = task_variables(2, 1, task) | {"SLURM_STEP_NODELIST": "127.0.0.[1-2]", "SLURM_STEP_ID": step}
        environment = build(variables)[0].strategy.cluster_environment
        return environment.main_address, environment.main_port

    assert meeting(0, "0") == meeting(1, "0") == ("127.0.0.1", 19242) != meeting(0, "1")


def test_gpus_that_are_idle_or_out_of_sight_are_named():
    assert "Set trainer.devices=4" in idle_gpus(1, 4)[0]
    assert not idle_gpus(4, 4)
    with pytest.raises(InputError, match="--gpus-per-node=4, without --gpus-per-task"):
        check_visible(4, 1, task_variables(1, 4))
    with pytest.raises(InputError, match=r"Set trainer.devices=2"):
        check_visible(4, 2, {})


@pytest.fixture
def unusable_gpu(tmp_path, monkeypatch):
    write_program(tmp_path / "nvidia-smi", '[[ $1 == -L ]] && echo "GPU 0: NVIDIA A100 (UUID: GPU-1)" || echo 470.1')
    monkeypatch.setenv("PATH", path_with(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)


@pytest.mark.skipif(torch.accelerator.is_available(), reason="Lightning would choose the real accelerator")
def test_a_gpu_with_the_cpu_build_of_torch_is_told(unusable_gpu, build, monkeypatch):
    monkeypatch.setattr(torch.version, "cuda", None)
    assert "has a GPU (NVIDIA A100), but torch" in build({}, accelerator="auto")[1]
    assert not build({}, accelerator="cpu")[1]
    with pytest.raises(InputError, match="make install GPU=1"):
        build({}, accelerator="gpu")


def test_a_cuda_build_that_cannot_use_the_gpu_is_told_why(unusable_gpu, monkeypatch):
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    assert "too new for the driver (470.1)" in why_gpus_are_unusable()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "CUDA_VISIBLE_DEVICES hides it" in why_gpus_are_unusable()
