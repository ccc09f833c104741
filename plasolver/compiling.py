"""Compiling with Numba, into a cache on disk that is never stale."""

import inspect
import logging
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent
LOG = logging.getLogger(__name__)


# Numba holds this lock while it loads or compiles a kernel.
_LOADING = event.TimingListener()
event.register("numba:compiler_lock", _LOADING)


def clock() -> float:
    """Seconds by a wall clock that stops while kernels are loaded or compiled. Like an import, that happens once."""
    return time.perf_counter() - (_LOADING.duration if _LOADING.done else 0.0)


def compiler(*callees: Path, **options: Any) -> Callable[[Function], Function]:
    """A decorator for kernels that call into their own folder, and into the folders `callees`."""

    def decorate(function: Any) -> Any:
        kernel: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        # Numba itself would watch only the file of the caller.
        folders = sorted({Path(inspect.getfile(function)).parent, *callees})
        kernel._cache._cache_file._source_stamp = [_stamp(folder) for folder in folders] + [_stamp(PACKAGE, "simd.py")]
        kernel._cache.load_overload = partial(_load, kernel._cache)
        return kernel

    return decorate


def _load(stored: Any, signature: Any, context: Any) -> Any:
    """A kernel from the cache, or None. Numba's own loader first sets up the whole compiler, which is slow."""
    rtsys.initialize(context)
    with stored._guard_against_spurious_io_errors():
        if (loaded := stored._load_overload(signature, context)) is not None:
            return loaded
    _announce()
    return None


@cache
def _announce() -> None:
    LOG.warning(
        "Compiling kernels for this processor. It can take a minute, and they are kept for later runs. "
        "`plasolver compile` compiles them all in advance."
    )


@cache
def _stamp(folder: Path, pattern: str = "*.py") -> list[tuple[float, int]]:
    return [(status.st_mtime, status.st_size) for status in map(Path.stat, sorted(folder.glob(pattern)))]


# All of fast-math but its promise of finite values: a diverged iterate must still give NaN.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
SHARED_KERNELS = PACKAGE / "materials/kernels", PACKAGE / "mechanics/kernels"
compiled = compiler(*SHARED_KERNELS, fastmath=FAST_MATH)
# For a function that is too short to pay for a call. It may not allocate, and so needs no reference counts.
inlined = compiler(*SHARED_KERNELS, fastmath=FAST_MATH, forceinline=True, _nrt=False)
