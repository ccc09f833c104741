"""Filling a data store: drawing problems and solving them for labels, in parallel, where blocks are missing."""

import os
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace

import loky
import torch
from filelock import Timeout
from tqdm import tqdm

from plasolver.cases.case import Case, SampleKey
from plasolver.errors import ConvergenceError
from plasolver.evaluation.reference import classical_iterations, solve_for_label
from plasolver.io.atomic import remove_leftovers
from plasolver.io.schema import decode, encode
from plasolver.io.store import Block, Label, Store
from plasolver.mechanics.problem import Problem
from plasolver.operators.ranges import ranges_of

# Below this cost (nodes times steps), starting worker processes takes longer than it saves.
WORTH_PROCESSES = 300_000


@dataclass(frozen=True)
class Generator:
    """Fills `store` from `case`. `correction` is the tolerance for counting Newton iterations on scored problems."""

    case: Case
    store: Store
    seed: int
    correction: float
    workers: int | None = None

    def fill(self, blocks: Sequence[Block], quiet: bool = False) -> None:
        """Make those of `blocks` that are missing. Many processes may do so at once; each block is made once."""
        missing = [block for block in blocks if not block.path.exists()]
        if not missing:
            return
        workers = min(self.workers or loky.cpu_count(), len(missing)) if self.cost(missing) > WORTH_PROCESSES else 1
        with tqdm(
            total=sum(len(block.indices) for block in missing), desc="Data", unit="problem", disable=quiet
        ) as bar:
            for block in self._make_all(missing, workers):
                bar.update(len(block.indices) * block.path.exists())
            for block in (block for block in missing if not block.path.exists()):
                bar.update(len(self.make(block, wait=True).indices))

    def make(self, block: Block, wait: bool = False) -> Block:
        """Generate `block` if it is missing. Without `wait`, skip it if another process is generating it."""
        try:
            with block.lock().acquire(timeout=-1 if wait else 0):
                if not block.path.exists():
                    remove_leftovers(block.path)
                    self._write(block)
        except Timeout:
            pass
        return block

    def draw(self, split: str, index: int) -> Problem:
        """The problem as the store would return it, down to the layout of its arrays in memory."""
        description, arrays = encode(self.case.draw(SampleKey(self.seed, split, index)))
        return decode(description, {name: array.copy(order="C") for name, array in arrays.items()})

    def cost(self, blocks: Iterable[Block]) -> int:
        """An estimate of what `blocks` cost, in nodes times steps. Drawing a problem counts as one step."""
        nodes = len(self.case.draw(SampleKey(self.seed, "train", 0)).mesh.points)
        return nodes * sum(len(block.indices) * (self.case.steps if block.part == "labels" else 1) for block in blocks)

    def _make_all(self, blocks: Sequence[Block], workers: int) -> Iterator[Block]:
        if workers == 1:
            yield from map(self.make, blocks)
            return
        pool = worker_pool(workers)
        try:
            yield from (job.result() for job in as_completed([pool.submit(self.make, block) for block in blocks]))
            pool.shutdown()  # killed workers would leave their semaphores behind
        finally:
            pool.shutdown(kill_workers=True)

    def _write(self, block: Block) -> None:
        keys = [SampleKey(self.seed, block.split, index) for index in block.indices]
        if block.part == "labels":
            block.write_labels([self._label(key) for key in keys])
        else:
            problems = [self.case.draw(key) for key in keys]
            block.write_problems(problems, [ranges_of(replace(problem)) for problem in problems])

    def _label(self, key: SampleKey) -> Label:
        problem = self.case.draw(key)
        try:
            counts = {} if key.split == "train" else classical_iterations(problem, self.correction)
            return solve_for_label(problem), counts
        except ConvergenceError as error:
            raise ConvergenceError(
                f"{key.split} problem {key.index} has no solution: {error}. Keep the case's loads below collapse."
            ) from None


def worker_pool(workers: int) -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env={"OMP_NUM_THREADS": "1"}
    )


def _start_worker(parent: int) -> None:
    """Set up a worker: it uses one thread, and exits when its parent does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    torch.set_num_threads(1)
    threading.Thread(target=watch, daemon=True).start()
