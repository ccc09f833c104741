"""Compiling with Numba, into a cache on disk that is never stale."""

import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent


def compiler(*callees: Path, **options: Any) -> Callable[[Function], Function]:
    """A decorator for kernels that call into their own folder, and into the folders `callees`."""

    def decorate(function: Any) -> Any:
        kernel: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        # Numba itself would watch only the file of the caller.
        folders = sorted({Path(inspect.getfile(function)).parent, *callees})
        kernel._cache._cache_file._source_stamp = [_stamp(folder) for folder in folders]
        return kernel

    return decorate


@cache
def _stamp(folder: Path) -> list[tuple[float, int]]:
    return [(status.st_mtime, status.st_size) for status in map(Path.stat, sorted(folder.glob("*.py")))]


# All of fast-math but its promise of finite values: a diverged iterate must still give NaN.
compiled = compiler(
    PACKAGE / "materials/kernels", PACKAGE / "mechanics/kernels", fastmath={"contract", "reassoc", "arcp", "nsz"}
)
