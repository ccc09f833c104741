"""Running compiled kernels in parallel."""

import ctypes
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import torch

# Starting a thread costs as much as a pass over this many numbers.
ENTRIES_PER_THREAD = 60_000
_Task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def shares(count: int, entries: int = 1) -> list[slice]:
    """A range of `count` items for each thread that has enough to do. An item has so many `entries`."""
    threads = max(min(torch.get_num_threads(), count, count * entries // ENTRIES_PER_THREAD), 1)
    return [slice(count * thread // threads, count * (thread + 1) // threads) for thread in range(threads)]


def run_in_parallel(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], entries: int = ENTRIES_PER_THREAD
) -> list[Any]:
    """The results of the `calls`. They run in turn if each passes over few `entries`.

    Use torch's OpenMP threads if possible. They busy-wait when idle, and would slow down any other threads.
    """
    if len(calls) == 1 or entries < ENTRIES_PER_THREAD or torch.get_num_threads() == 1:
        return [function(*call) for call in calls]
    waiting, errors, results = enumerate(calls), [], [None] * len(calls)

    def work(_: object = None) -> None:
        try:
            for place, call in waiting:
                results[place] = function(*call)
        except BaseException as error:  # an exception cannot propagate through C
            errors.append(error)

    if team := _openmp():
        team(_Task(work), None, torch.get_num_threads(), 0)
    else:
        list(_pool(os.getpid()).map(work, calls))
    work()  # nothing is left, unless an interrupt struck between C and the `try`
    if errors:
        raise errors[0]
    return results


def add_up(arrays: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The sum of what the threads have gathered apart. It overwrites the first array."""
    total = arrays[0]
    for other in arrays[1:]:
        run_in_parallel(np.add, [(total[own], other[own], total[own]) for own in shares(len(total), total[:1].size)])
    return total


@cache
def _openmp() -> Callable[..., None] | None:
    """The call that opens a parallel region in GNU's OpenMP, where torch is built on that."""
    return getattr(ctypes.CDLL(torch._C.__file__), "GOMP_parallel", None)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count())
