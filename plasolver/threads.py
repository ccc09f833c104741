"""Running compiled kernels in parallel."""

import ctypes
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import torch

_Task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def run_in_parallel(function: Callable[..., None], calls: Sequence[tuple[Any, ...]]) -> None:
    """Use torch's OpenMP threads if possible. They busy-wait when idle, and would slow down any other threads."""
    if len(calls) == 1:
        return function(*calls[0])
    waiting, errors = iter(calls), []

    def work(_: object = None) -> None:
        try:
            for call in waiting:
                function(*call)
        except BaseException as error:  # an exception cannot propagate through C
            errors.append(error)

    if team := _openmp():
        team(_Task(work), None, torch.get_num_threads(), 0)
    else:
        list(_pool(os.getpid()).map(work, calls))
    work()  # nothing is left, unless an interrupt struck between C and the `try`
    if errors:
        raise errors[0]


@cache
def _openmp() -> Callable[..., None] | None:
    """The call that opens a parallel region in GNU's OpenMP, where torch is built on that."""
    return getattr(ctypes.CDLL(torch._C.__file__), "GOMP_parallel", None)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count())
