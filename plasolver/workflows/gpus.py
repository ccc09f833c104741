"""The machine's GPUs: those that torch cannot use, those that are missing, and those that a run leaves idle."""

import os
import subprocess
from collections.abc import Mapping

import torch

from plasolver.errors import InputError
from plasolver.training.slurm import in_job

NVIDIA_SMI_SECONDS = 10


def driver_gpus() -> list[str]:
    """The name of each GPU that NVIDIA's driver lists, whatever the build of torch."""
    listed = _nvidia_smi("-L").splitlines()
    return [line.partition(": ")[2].partition(" (UUID")[0] for line in listed if line.startswith("GPU ")]


def driver_version() -> str | None:
    return next(iter(_nvidia_smi("--query-gpu=driver_version", "--format=csv,noheader").split()), None)


def why_gpus_are_unusable() -> str | None:
    """The cause and the remedy, if the machine has a GPU and torch cannot use it."""
    if torch.cuda.is_available() or not (names := driver_gpus()):
        return None
    found = f"this machine has a GPU ({names[0]}), but"
    if torch.version.cuda is None:
        return (
            f"{found} torch {torch.__version__} is a CPU build. Install a CUDA build: run `make install GPU=1` in the "
            "checkout, or follow pytorch.org."
        )
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles"):
        return f"{found} CUDA_VISIBLE_DEVICES hides it. Unset that, or under SLURM ask for GPUs with --gpus-per-node."
    return (
        f"{found} torch {torch.__version__} cannot use it. Its CUDA {torch.version.cuda} may be too new for the driver "
        f"({driver_version()}): install a build for an older CUDA, as pytorch.org describes."
    )


def check_visible(devices: int, visible: int, variables: Mapping[str, str]) -> None:
    """Refuse a run on more GPUs than this process sees."""
    if devices <= visible:
        return
    remedy = f"Set trainer.devices={visible}, or check CUDA_VISIBLE_DEVICES."
    if in_job(variables):
        remedy = (
            f"Every task must see all GPUs of its node: ask SLURM for --gpus-per-node={devices}, "
            "without --gpus-per-task, --ntasks-per-gpu or --gpu-bind."
        )
    raise InputError(
        f"trainer.devices is {devices}, but the number of GPUs that this process sees is {visible}. {remedy}"
    )


def idle_gpus(devices: int, visible: int) -> list[str]:
    """A warning, if the run uses fewer GPUs than it sees."""
    if devices >= visible:
        return []
    return [f"this run uses {devices} of the {visible} GPUs here. Set trainer.devices={visible} to use them all."]


def _nvidia_smi(*arguments: str) -> str:
    try:
        command = ["nvidia-smi", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=NVIDIA_SMI_SECONDS, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return ""
