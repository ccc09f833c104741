"""Clocks, memory and tables."""

import multiprocessing
import os
import resource
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import torch
from threadpoolctl import threadpool_limits

T = TypeVar("T")


def limit_threads(count: int) -> None:
    """For this process, and for those that it starts."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(count)))
    torch.set_num_threads(count)
    threadpool_limits(count)


def clock() -> float:
    """On one thread, the processor time of this process and its children, which other jobs do not add to."""
    if torch.cuda.is_available():
        torch.cuda.synchronize()
    elif torch.get_num_threads() == 1:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime
    return time.perf_counter()


def timed(function: Callable[[], T]) -> tuple[float, T]:
    began = clock()
    result = function()
    return clock() - began, result


class OutOfTime(BaseException):
    """Not an `Exception`, so that a peer's own handlers let it through."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Of this process's processor time, on each thread. Zero is no limit."""

    def stop(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds * torch.get_num_threads())
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def fastest(functions: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The least time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    times = [{name: timed(function)[0] for name, function in functions.items()} for _ in range(rounds + 1)]
    return {name: min(round_[name] for round_ in times[1:]) for name in functions}


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def gigabytes() -> tuple[float, float]:
    """This process's memory: now, and at its peak. Linux only; `getrusage` would report the parent's peak too."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    now, peak = (int(status[key].split()[0]) * 1024 / 1e9 for key in ("VmRSS", "VmHWM"))
    return now, peak


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
    print()
