"""`plasolver doctor`: run the checks in a process of their own, so that a hang or a crash is reported too."""

import json
import os
import platform
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from plasolver.errors import InputError

# The checks in order, with their time limits in seconds. The first includes the imports, and on a CPU the last
# may have to compile the kernels.
TIME_LIMITS = {"devices": 120.0, "wandb": 40.0, "communication": 40.0, "training": 240.0}
PACKAGES = ("plasolver", "torch", "lightning", "wandb", "numpy", "scipy", "numba", "zarr")
# Listed by name, since a prefix would let in secrets such as SLURM_JWT.
VARIABLES = (
    *("SLURM_JOB_ID", "SLURM_JOB_NUM_NODES", "SLURM_NNODES", "SLURM_NTASKS", "SLURM_NTASKS_PER_NODE"),
    *("SLURM_CPUS_PER_TASK", "SLURM_GPUS_ON_NODE", "SLURM_GPUS_PER_TASK", "SLURM_RESTART_COUNT", "SLURM_STEP_ID"),
    *("SLURM_STEP_NUM_NODES", "SLURM_STEP_NUM_TASKS", "SLURM_STEP_TASKS_PER_NODE", "SLURM_PROCID", "SLURM_LOCALID"),
    *("SLURM_NODEID", "WORLD_SIZE", "LOCAL_WORLD_SIZE", "RANK", "LOCAL_RANK", "NODE_RANK", "MASTER_PORT"),
    *("CUDA_VISIBLE_DEVICES", "NCCL_SOCKET_IFNAME", "NCCL_P2P_DISABLE", "NCCL_IB_DISABLE", "GLOO_SOCKET_IFNAME"),
    *("OMP_NUM_THREADS", "WANDB_MODE"),
)
CHECKS_COMMAND = (sys.executable, "-m", "plasolver.workflows.doctor_checks")
HINTS = {
    "communication": " Check that every rank was started, and that the nodes reach each other; "
    "NCCL_SOCKET_IFNAME and GLOO_SOCKET_IFNAME choose the network interface."
}


def doctor(*overrides: str, config_dir: Path | None = None, timeout: float | None = None) -> dict[str, Any]:
    """Check that training with `overrides` works here, and describe the machine.

    `timeout` is the time limit of each check, in seconds. In the result, `checks` has `ok` and `detail` for each check;
    `ok` is None for one that did not run. `rank` tells the reports of a launcher's tasks apart.
    """
    if timeout is not None and not timeout > 0:
        raise InputError(f"--timeout: must be a positive number of seconds, not {timeout}.")
    limits = TIME_LIMITS if timeout is None else dict.fromkeys(TIME_LIMITS, timeout)
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        with _started([*CHECKS_COMMAND, name, str(config_dir or ""), *overrides], folder) as process:
            results = _await_results(process, folder, limits)
    if "bad_input" in results:
        raise InputError(results["bad_input"])
    skipped = {"ok": None, "detail": "not run, since an earlier check failed"}
    checks = {check: results.pop(check, skipped) for check in limits}
    return {
        "ok": all(check["ok"] is not False for check in checks.values()),
        "checks": checks,
        **{"updates_per_second": None, "rank": 0, **results},
        "overrides": list(overrides),
        "versions": _versions(),
        "environment": {variable: os.environ[variable] for variable in VARIABLES if variable in os.environ},
    }


def report_text(report: dict[str, Any]) -> str:
    labels = {True: "ok", False: "FAILED", None: "skipped"}
    lines = [f"{name:<14} {labels[check['ok']]:<8} {check['detail']}" for name, check in report["checks"].items()]
    lines += ["", f"overrides: {' '.join(report['overrides']) or 'none'}"]
    for section in ("versions", "hardware", "environment"):
        entries = ", ".join(f"{key}={value}" for key, value in report.get(section, {}).items())
        lines.append(f"{section}: {entries or 'none'}")
    return "\n".join([*lines, "", "To report a bug, paste all of the above."])


@contextmanager
def _started(command: Sequence[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """The running `command`, with its temporary files in `folder`. It is killed at the end, with all it started."""
    variables = os.environ | dict.fromkeys(("TMPDIR", "WANDB_DIR", "WANDB_CACHE_DIR"), str(folder))
    with (folder / "output").open("wb") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=variables, process_group=0
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _await_results(process: subprocess.Popen[bytes], folder: Path, limits: dict[str, float]) -> dict[str, Any]:
    """What the checks write to results.json. One that crashes or overruns its limit is entered as failed."""
    results: dict[str, Any] = {}
    for check, limit in limits.items():
        deadline = time.monotonic() + limit
        while True:
            code = process.poll()
            with suppress(FileNotFoundError):
                results = json.loads((folder / "results.json").read_text())
            if check in results:
                break
            if code == 0 and results:  # it stopped after a failure that it has recorded
                return results
            if code is not None or time.monotonic() > deadline:
                late = f"no answer within {limit:g} s (--timeout allows more).{HINTS.get(check, '')}"
                cause = late if code is None else f"the process ended with exit code {code}."
                return results | {check: {"ok": False, "detail": cause + _last_output(folder)}}
            time.sleep(0.05)
    with suppress(subprocess.TimeoutExpired):  # the other ranks may still need this one
        process.wait(10)
    return results


def _last_output(folder: Path) -> str:
    lines = (folder / "output").read_text(errors="replace").strip().splitlines()
    return f" Its last output: {lines[-1].strip()}" if lines else ""


def _versions() -> dict[str, str]:
    versions = {"system": platform.platform(), "python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
