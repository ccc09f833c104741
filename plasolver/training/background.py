"""Generating the rest of a data store in worker processes, while training runs."""

import signal
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field

import loky

from plasolver.errors import ConvergenceError, InputError
from plasolver.io.store import Block
from plasolver.training.generation import Generator, worker_pool

# Data that costs at most this much (nodes times steps) is generated before training starts.
WORTH_OVERLAP = 3_000_000


@dataclass
class Background:
    """Generates blocks in the background. `jobs` holds the blocks that this process has submitted to its workers."""

    generator: Generator
    jobs: dict[Block, Future[Block]] = field(default_factory=dict)

    @contextmanager
    def generating(self, blocks: Sequence[Block], first_rank: bool) -> Iterator[None]:
        """Generate the missing `blocks`, in order.

        If they are cheap, all ranks generate them now. Otherwise the first rank's workers do, until the context exits.
        """
        missing = [block for block in blocks if not block.path.exists()]
        if missing and self.generator.cost(missing) <= WORTH_OVERLAP:
            self.generator.fill(missing, quiet=not first_rank)
            missing = []
        if not (missing and first_rank):
            yield
            return
        workers = min(self.generator.workers or max(loky.cpu_count() // 2, 1), len(missing))
        print(
            f"Data that the first update does not need is made during training, by {workers} "
            f"process{'es' * (workers > 1)}.",
            file=sys.stderr,
        )
        pool = worker_pool(workers)
        try:
            for block in missing:
                self.jobs[block] = pool.submit(_make, self.generator, block)
                self.jobs[block].add_done_callback(_warn_of_failure)
            yield
        finally:
            pool.shutdown(kill_workers=not all(job.done() for job in self.jobs.values()))
            self.jobs.clear()

    def has(self, blocks: Sequence[Block]) -> bool:
        """Whether all `blocks` exist. A block whose worker failed is retried here, so that its error is raised."""
        for block in blocks:
            if block in self.jobs and self.jobs[block].done() and not block.path.exists():
                self.generator.make(block)
                break
        return all(block.path.exists() for block in blocks)


def _make(generator: Generator, block: Block) -> Block:
    """Ignore the signals that a scheduler sends to every process. The trainer stops this worker after saving."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)
    return generator.make(block)


def _warn_of_failure(job: Future[Block]) -> None:
    error = None if job.cancelled() else job.exception()
    if isinstance(error, ConvergenceError | InputError):
        print(f"warning: the run will stop when it needs this problem: {error}", file=sys.stderr)
