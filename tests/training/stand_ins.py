"""Stand-ins for SLURM: its variables, and its commands on PATH."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

LOOPBACK = {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1), "MASTER_ADDR": "127.0.0.1"}
JOB_SCRIPT = Path(__file__).parents[2] / "data/examples/cluster/train.sbatch"
COMMANDS = {
    # Each task gets a process group, for scancel to signal. srun returns the highest exit code of its tasks.
    "srun": """
        while [[ $1 == -* ]]; do shift; done
        export SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=$SLURM_NTASKS SLURM_STEP_NUM_NODES=$SLURM_NNODES
        set -m
        for ((task = 0; task < SLURM_NTASKS; task++)); do
            SLURM_PROCID=$task SLURM_LOCALID=$((task % SLURM_NTASKS_PER_NODE)) \\
                SLURM_NODEID=$((task / SLURM_NTASKS_PER_NODE)) "$@" &
            echo $! >> tasks
        done
        set +m
        highest=0
        for task in $(cat tasks); do wait "$task"; highest=$(($? > highest ? $? : highest)); done
        rm tasks
        exit $highest""",
    # With --signal and without --batch, it signals the steps and not the batch script.
    "scancel": """
        [[ $1 == --signal=* && $2 == "$SLURM_JOB_ID" ]] || exit 1
        for task in $(cat tasks); do kill -s "${1#*=}" -- "-$task"; done""",
    "scontrol": 'echo "$@" after saved.* >> requeues',
}


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def batch_variables(nodes=1, per_node=1):
    """What a batch script sees. It has a task's variables, although no task has started."""
    values = {"JOB_ID": 4242, "JOB_NAME": "job", "JOB_NODELIST": "127.0.0.1", "NODELIST": "127.0.0.1"}
    values |= {"JOB_NUM_NODES": nodes, "NNODES": nodes, "NTASKS": nodes * per_node, "NTASKS_PER_NODE": per_node}
    values |= {"PROCID": 0, "LOCALID": 0, "NODEID": 0}
    return {f"SLURM_{name}": str(value) for name, value in values.items()}


def task_variables(nodes=1, per_node=1, task=0):
    """What one task of srun sees."""
    values = {"STEP_ID": 0, "STEP_NUM_NODES": nodes, "STEP_NUM_TASKS": nodes * per_node, "STEP_NODELIST": "127.0.0.1"}
    values |= {"STEP_TASKS_PER_NODE": f"{per_node}(x{nodes})" if nodes > 1 else per_node}
    values |= {"PROCID": task, "LOCALID": task % per_node, "NODEID": task // per_node}
    return batch_variables(nodes, per_node) | {f"SLURM_{name}": str(value) for name, value in values.items()}


def write_program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/usr/bin/env bash\n{script}\n")
    path.chmod(0o755)
    return path


def path_with(folder):
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Job:
    """The example job script, run in `folder` as SLURM would run it."""

    def __init__(self, folder, nodes, per_node):
        self.folder, self.script = folder, None
        for name, script in COMMANDS.items():
            write_program(folder / "bin" / name, script)
        self.variables = batch_variables(nodes, per_node) | LOOPBACK | {"PATH": path_with(folder / "bin")}

    def start(self, program, *overrides, **variables):
        variables = (
            os.environ | self.variables | {"PLASOLVER": str(program), "MASTER_PORT": str(free_port())} | variables
        )
        with (self.folder / "output").open("w") as output:
            self.script = subprocess.Popen(
                ["bash", JOB_SCRIPT, *overrides], cwd=self.folder, env=variables, stdout=output, stderr=output
            )

    def warn_of_time_limit(self):
        self.script.send_signal(signal.SIGUSR1)

    def signal_tasks(self, number=signal.SIGTERM):
        for task in self._lines("tasks"):
            with suppress(ProcessLookupError):
                os.killpg(int(task), number)

    def wait(self):
        return self.script.wait(300)

    def kill(self):
        self.signal_tasks(signal.SIGKILL)
        if self.script:
            self.wait()

    def requeues(self):
        return self._lines("requeues")

    def output(self):
        return "\n".join(self._lines("output"))

    def _lines(self, name):
        return (self.folder / name).read_text().splitlines() if (self.folder / name).exists() else []
