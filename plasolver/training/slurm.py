"""What SLURM's environment variables say about this process, and the same in Lightning's terms."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment

from plasolver.errors import InputError

# Step numbers from here on stand for the batch script, the shell of salloc, and logins by ssh.
FIRST_RESERVED_STEP = 0xFFFFFFF0
FIRST_PORT, PORTS = 15000, 10000


@dataclass(frozen=True)
class JobStep:
    """The tasks that one `srun` started, of which this process is one."""

    nodes: int
    tasks_per_node: int
    node_rank: int
    local_rank: int
    first_host: str
    port: int

    @property
    def tasks(self) -> int:
        return self.nodes * self.tasks_per_node


def in_job(variables: Mapping[str, str]) -> bool:
    return "SLURM_JOB_ID" in variables or "SLURM_NTASKS" in variables


def read_number(variables: Mapping[str, str], *names: str, default: int = 1) -> int:
    """The value of the first of `names` that is set."""
    for name in names:
        if value := variables.get(name):
            if not value.isdecimal():
                raise InputError(f'{name} is "{value}", which is not a whole number. Unset it, or correct it.')
            return int(value)
    return default


def read_job_step(variables: Mapping[str, str]) -> JobStep | None:
    """The step of this process, if `srun` started it beside other tasks.

    A batch script has SLURM_NTASKS and SLURM_PROCID too, although it runs only once. Only a step has a step number.
    """
    number = read_number(variables, "SLURM_STEP_ID", "SLURM_STEPID", default=FIRST_RESERVED_STEP)
    if number >= FIRST_RESERVED_STEP:
        if read_number(variables, "SLURM_PROCID", default=0) > 0:
            raise InputError(
                f"SLURM_PROCID is {variables['SLURM_PROCID']}, but SLURM_STEP_ID names no step, so the tasks cannot "
                "find each other. Start them with srun, and let all SLURM_ variables through to them."
            )
        return None
    tasks = read_number(variables, "SLURM_STEP_NUM_TASKS", "SLURM_NTASKS")
    if tasks == 1 or _in_interactive_shell(variables):
        return None
    nodes = read_number(variables, "SLURM_STEP_NUM_NODES", "SLURM_NNODES", "SLURM_JOB_NUM_NODES")
    layout = variables.get("SLURM_STEP_TASKS_PER_NODE", "")  # such as 4(x2),3
    if tasks % nodes or len(set(re.sub(r"\(x\d+\)", "", layout).split(","))) > 1:
        raise InputError(
            f"srun spread {tasks} tasks unevenly over {nodes} nodes. Every node needs the same number: "
            "ask for --nodes and --ntasks-per-node in place of --ntasks."
        )
    hosts = variables.get("SLURM_STEP_NODELIST") or variables.get("SLURM_NODELIST") or "127.0.0.1"
    return JobStep(
        nodes=nodes,
        tasks_per_node=tasks // nodes,
        node_rank=read_number(variables, "SLURM_NODEID", default=0),
        local_rank=read_number(variables, "SLURM_LOCALID", default=0),
        first_host=SLURMEnvironment.resolve_root_node_address(hosts),
        # Jobs that share a node, and steps that share a job, get different ports.
        port=FIRST_PORT + (read_number(variables, "SLURM_JOB_ID", default=0) + 101 * number) % PORTS,
    )


def _in_interactive_shell(variables: Mapping[str, str]) -> bool:
    """Whether this command was typed into the shell of `srun --pty bash`, so that the other tasks do not run it.

    The tasks of a further `srun` in that shell inherit SLURM_PTY_PORT, but not the terminal.
    """
    is_the_task = variables.get("SLURM_TASK_PID") == str(os.getpid())
    return "SLURM_PTY_PORT" in variables and not is_the_task and _has_terminal()


def _has_terminal() -> bool:
    try:
        Path("/dev/tty").open().close()
    except OSError:
        return False
    return True


class JobStepEnvironment(LightningEnvironment):
    """With several tasks on a node, each is one rank. A task that is alone on its node starts the node's other ranks.

    Lightning's `SLURMEnvironment` does only the first. It also requeues from inside a signal handler, in the middle
    of an update; here the job script requeues.
    """

    def __init__(self, step: JobStep) -> None:
        super().__init__()
        self.step = step

    @property
    def creates_processes_externally(self) -> bool:
        return self.step.tasks_per_node > 1 or super().creates_processes_externally

    @property
    def main_address(self) -> str:
        return os.environ.get("MASTER_ADDR", self.step.first_host)

    @property
    def main_port(self) -> int:
        return read_number(os.environ, "MASTER_PORT", default=self.step.port)

    def local_rank(self) -> int:
        return self.step.local_rank if self.step.tasks_per_node > 1 else super().local_rank()

    def node_rank(self) -> int:
        return self.step.node_rank
