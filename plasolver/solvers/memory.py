"""The memory that is free, and that which a solve will need. The sizes are in bytes, and are fitted to measurements."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from plasolver.errors import InputError
from plasolver.mechanics.basis import rule_of
from plasolver.mechanics.problem import Problem

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By version of cgroups: the folder of the controller, its files for the limit and the use, and the name of the cache.
CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}
# Less than this is taken to fit, without asking the system.
SMALL = 2e8
# The stresses and states of the steps that are held at one time, counted in tensors at each integration point.
TENSORS_PER_POINT = 18
# For each entry of the stiffness's lower triangle: the matrices, and the multigrid levels while they are built.
MULTIGRID_PER_ENTRY = 78
# About this fraction of the entries of all cell matrices are distinct entries of that triangle. More linear
# tetrahedra share each entry, and they have the second.
DISTINCT_ENTRIES, DISTINCT_IN_TETRAHEDRA = 0.2, 0.08


def free_memory() -> float:
    """What this process may still take: the least that the machine, its cgroups and its SLURM job allow."""
    return max(min([psutil.virtual_memory().available, *_free_in_cgroups(), *_free_in_job()]), 0)


def fits(size: float) -> bool:
    return size < SMALL or size <= free_memory()


def state_bytes(points: int, dim: int) -> float:
    """For this many integration points."""
    return 8.0 * 2 * dim * TENSORS_PER_POINT * points


def check_memory(problem: Problem, results: float = 0.0) -> None:
    """Raise `InputError` if not even multigrid has room for `problem`, beside `results` that are kept in memory."""
    mesh = problem.mesh
    size = mesh.dim * (mesh.cells.shape[1] + mesh.dim * (problem.element == "incompatible"))
    points = len(mesh.cells) * max(len(rule_of(own, problem.element == "reduced")[1]) for own, _, _ in mesh.blocks())
    gradients = 0 if "body" in vars(problem) else 8.0 * size * points
    distinct = DISTINCT_IN_TETRAHEDRA if (mesh.dim, mesh.cells.shape[1]) == (3, 4) else DISTINCT_ENTRIES
    needed = gradients + state_bytes(points, mesh.dim) + MULTIGRID_PER_ENTRY * distinct * len(mesh.cells) * size**2
    if fits(needed + results):
        return
    shortage = (
        f"the solve needs about {(needed + results) / 1e9:.3g} GB of memory, and {free_memory() / 1e9:.3g} GB is free."
    )
    if fits(needed):
        raise InputError(
            f"{shortage} The results take {results / 1e9:.3g} GB of that. Keep fewer rows with `every`, or run "
            "`plasolver solve`, which writes each row to disk."
        )
    raise InputError(f"{shortage} Use a coarser mesh or a symmetry of the part, or run where there is more memory.")


def _free_in_cgroups() -> Iterator[int]:
    """A limit on any enclosing group counts. The cache of files counts as free, since the kernel gives it up."""
    with suppress(OSError, ValueError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller not in CGROUP_FILES:
                continue
            *names, cache = CGROUP_FILES[controller]
            for folder in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # a group without a limit has no file, or the word "max"
                    limit, used = (int((CGROUPS / controller / folder / str(name)).read_text()) for name in names)
                    counts = map(str.split, (CGROUPS / controller / folder / "memory.stat").read_text().splitlines())
                    yield limit - used + sum(int(count) for name, count in counts if name in cache)


def _free_in_job() -> Iterator[float]:
    """SLURM states its limit in MiB, and may enforce it without a cgroup. Zero means the whole node."""
    with suppress(ValueError):
        per_cpu = int(os.environ.get("SLURM_MEM_PER_CPU", 0)) * int(os.environ.get("SLURM_CPUS_ON_NODE", 0))
        if limit := int(os.environ.get("SLURM_MEM_PER_NODE", 0)) or per_cpu:
            yield limit * 2**20 - psutil.Process().memory_info().rss
