"""Who starts the ranks of a run, and whether that agrees with `trainer.devices` and `trainer.num_nodes`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment

from plasolver.errors import InputError
from plasolver.training.slurm import JobStepEnvironment, in_job, read_job_step, read_number

ALL_DEVICES = ("auto", -1, "-1")


class Launch:
    """One process, which starts a further rank for each further device. Subclasses stand for other launchers."""

    def defaults(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Values for the Trainer's `arguments` that the user left open, and that the launcher decides."""
        return {}

    def environment(self) -> ClusterEnvironment | None:
        """None leaves the choice to Lightning."""
        return None

    def check(self, devices: int, nodes: int) -> None:
        """Raise `InputError` unless `devices` ranks will run on each of `nodes` nodes."""

    def unused(self, devices: int, nodes: int) -> list[str]:
        """Warnings about what the job holds and the run does not use."""
        return []


@dataclass(frozen=True)
class SingleTask(Launch):
    """One process in a SLURM job: in the batch script, in an interactive shell, or as the only task of `srun`."""

    variables: Mapping[str, str]

    def environment(self) -> ClusterEnvironment:
        return LightningEnvironment()

    def check(self, devices: int, nodes: int) -> None:
        if nodes > 1 and "NODE_RANK" not in self.variables:
            raise InputError(
                f"trainer.num_nodes is {nodes}, but this command runs on one node only. "
                f"Start it with: srun --nodes={nodes} --ntasks-per-node={devices}"
            )

    def unused(self, devices: int, nodes: int) -> list[str]:
        variables = self.variables
        job_nodes = read_number(variables, "SLURM_JOB_NUM_NODES", "SLURM_NNODES")
        tasks = read_number(variables, "SLURM_NTASKS")
        if "SLURM_JOB_NODELIST" in variables and not {"SLURMD_NODENAME", "SLURM_PROCID"} & variables.keys():
            return [
                "this command runs where salloc was called, which may be a login node. "
                f"Put srun before it to run on {variables['SLURM_JOB_NODELIST']}."
            ]
        if job_nodes > nodes:
            return [f"the job has {job_nodes} nodes, and this run uses {nodes}. Start it with srun on all of them."]
        if tasks > devices * nodes:
            return [
                f"the job has {tasks} tasks, and this run uses {devices * nodes}. "
                f"Set trainer.devices={tasks // nodes} to use them all."
            ]
        return []


@dataclass(frozen=True)
class Group(Launch):
    """A launcher started `per_node` processes on each of `nodes` nodes. Its option `flag` sets `per_node`."""

    name: str
    flag: str
    nodes: int
    per_node: int
    cluster: ClusterEnvironment | None = None
    starts_ranks: bool = False  # whether each process starts the other ranks of its node

    def defaults(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        values = {} if "num_nodes" in arguments else {"num_nodes": self.nodes}
        if arguments["devices"] in ALL_DEVICES and not self.starts_ranks:
            values["devices"] = self.per_node
        return values

    def environment(self) -> ClusterEnvironment | None:
        return self.cluster

    def check(self, devices: int, nodes: int) -> None:
        if nodes != self.nodes:
            raise InputError(
                f"trainer.num_nodes is {nodes}, but {self.name} started this command on {self.nodes}. "
                f"Set trainer.num_nodes={self.nodes}, or change the number of nodes that {self.name} gets."
            )
        if devices != self.per_node and not self.starts_ranks:
            raise InputError(
                f"trainer.devices is {devices}, but {self.name} started {self.per_node} on each node, and each process "
                f"takes one device. Set trainer.devices={self.per_node}, or give {self.name} {self.flag}={devices}."
            )


@dataclass(frozen=True)
class NoLauncher(Launch):
    """One process outside SLURM, with no port at which other nodes could reach it."""

    def check(self, devices: int, nodes: int) -> None:
        if nodes > 1:
            raise InputError(
                f"trainer.num_nodes is {nodes}, but nothing starts the other nodes. Use srun or torchrun, "
                "or set MASTER_ADDR, MASTER_PORT and NODE_RANK and run the command on each node."
            )


def detect_launch(variables: Mapping[str, str]) -> Launch:
    """How this process was started, from its environment variables."""
    if "TORCHELASTIC_RUN_ID" in variables:
        return _torchrun(variables)
    if step := read_job_step(variables):
        cluster, alone = JobStepEnvironment(step), step.tasks_per_node == 1
        return Group("srun", "--ntasks-per-node", step.nodes, step.tasks_per_node, cluster, starts_ranks=alone)
    if in_job(variables):
        return SingleTask(variables)
    # Lightning itself joins nodes that were started by hand, by LSF or by MPI.
    joined = {"MASTER_PORT", "JSM_NAMESPACE_SIZE", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE"} & variables.keys()
    return Launch() if joined else NoLauncher()


def _torchrun(variables: Mapping[str, str]) -> Group:
    per_node = read_number(variables, "LOCAL_WORLD_SIZE")
    nodes = read_number(variables, "WORLD_SIZE") // per_node
    step = read_job_step(variables)
    if step and step.tasks > nodes:
        raise InputError(
            f"srun started torchrun {step.tasks} times, but torchrun has --nnodes={nodes}, so the same run would train "
            f"more than once. Give srun --ntasks-per-node=1, and torchrun --nnodes={step.nodes}."
        )
    return Group("torchrun", "--nproc-per-node", nodes, per_node)
