"""Atomic writes: after a failure, a file or folder has either its old contents or its new ones."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`. The file or folder made there takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    remove(scratch)
    try:
        yield scratch
        if scratch.is_dir() and path.exists():
            _swap_folders(scratch, path)
        else:
            _flush(scratch)
            scratch.replace(path)
    finally:
        remove(scratch)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def remove_leftovers(path: Path) -> None:
    """Delete what killed writers of `path` left behind. The caller holds a lock that excludes running writers."""
    for leftover in path.parent.glob(f".{path.name}.*.partial"):
        remove(leftover)


def _swap_folders(new: Path, path: Path) -> None:
    """No system call replaces a full folder, so the old one is renamed until the new one is in place."""
    old = path.replace(path.with_name(f".{path.name}.{os.getpid()}.old"))
    try:
        new.replace(path)
    except BaseException:
        old.replace(path)
        raise
    remove(old)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
