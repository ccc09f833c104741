"""Keeping freed memory for the next update."""

import ctypes
import os
import platform

# Options of glibc's `mallopt`, from malloc.h.
TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3
MAX_KEPT_BLOCK, MAX_KEPT = 32 << 20, 1 << 30


def keep_freed_memory() -> bool:
    """Make glibc keep freed memory for the rest of the process, and return whether that succeeded.

    Otherwise glibc returns the activations' memory to the system, and each update pays a page fault for every 4 kB.
    Allocator settings in the environment take precedence.
    """
    tuned = "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "") or any(
        name in os.environ for name in ("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_")
    )
    if tuned or platform.libc_ver()[0] != "glibc":
        return False
    mallopt = ctypes.CDLL(None).mallopt
    return bool(mallopt(MMAP_THRESHOLD, MAX_KEPT_BLOCK) and mallopt(TRIM_THRESHOLD, MAX_KEPT))
