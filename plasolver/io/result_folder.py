"""The folder of a result: what may be replaced, and how, so that a good result is never lost."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from plasolver.errors import InputError, listing
from plasolver.io.atomic import remove
from plasolver.io.result_writer import FORMAT
from plasolver.io.results import read_summary
from plasolver.io.versions import read_attributes
from plasolver.mechanics.solution import Summary

CHECKPOINT, REPORT = "checkpoint.pt", "report.html"
# The summary is removed first and moved in last.
ENTRIES = (
    "result.zarr",
    "fields",
    "fields.pvd",
    "reactions.csv",
    "probes.csv",
    "reference_points.csv",
    CHECKPOINT,
    REPORT,
    "summary.json",
)
# Beside an earlier result, a solve writes into this subfolder until it has something better.
UNFINISHED = "unfinished"
SCRATCH_PREFIX, LOCK = ".partial-result-", ".partial-result-lock"


def check_destination(folder: Path) -> None:
    """Results go into a new or empty folder, or replace earlier results that have nothing else beside them."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: is not a folder that results can be written into. Name another.")
    if folder.exists() and (others := _other_files(folder)):
        raise InputError(
            f"{folder}: holds other files ({listing(sorted(others), 4)}), so it is not overwritten. Name a new folder."
        )


def holds_result(folder: Path) -> bool:
    return read_attributes(folder / "result.zarr").get("format") == FORMAT


def supersedes(summary: Summary, folder: Path) -> bool:
    """Whether a solve may replace the result in `folder`. If it stopped early, it must have got at least as far."""
    old = read_summary(folder)
    is_further = not old.get("converged") and summary.steps >= max(old.get("steps", 1), 1)
    return summary.converged or not holds_result(folder) or old.get("steps") == 0 or is_further


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Check the folder, and keep other solves out of it. If it is new and stays empty, it is removed again."""
    check_destination(folder)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another solve is writing here. Wait for it, or name another folder.") from None
    try:
        with lock:
            for path in [*folder.iterdir(), *folder.glob(f"{UNFINISHED}/*")]:
                if _is_scratch(path) and path.name != LOCK:
                    remove(path)
            yield
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink(missing_ok=True)
            if is_new:
                folder.rmdir()


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """An empty folder inside `folder`, which is removed afterwards."""
    with TemporaryDirectory(dir=folder, prefix=SCRATCH_PREFIX) as inside:
        yield Path(inside)


def move_result(source: Path, folder: Path) -> None:
    """Put the result in `source` in the place of the one in `folder`. Nothing is deleted until it is all there."""
    folder.mkdir(exist_ok=True)
    if holds_result(folder) and (others := [name for name in _other_files(folder) if name.startswith("fields/")]):
        raise InputError(f"{folder}: {listing(others, 4)} appeared during the solve, so the result stays in {source}.")
    with scratch_folder(folder) as old:
        for origin, target, names in ((folder, old, reversed(ENTRIES)), (source, folder, ENTRIES)):
            for name in names:
                with suppress(FileNotFoundError):
                    (origin / name).replace(target / name)
    with suppress(OSError):
        source.rmdir()


def clear(folder: Path) -> None:
    """Make `folder`, or remove the result in it."""
    folder.mkdir(exist_ok=True)
    for name in reversed(ENTRIES):
        remove(folder / name)


def _other_files(folder: Path) -> list[str]:
    """What a solve did not put there."""
    names = [path.name for path in folder.iterdir() if not _is_scratch(path)]
    if not holds_result(folder):
        # A solve may have been killed as it began to write.
        is_begun = (folder / LOCK).exists() or (folder.name == UNFINISHED and (folder.parent / LOCK).exists())
        return [] if is_begun and names == ["result.zarr"] else names
    others = [name for name in names if name not in ENTRIES]
    others += [f"fields/{p.name}" for p in folder.glob("fields/*") if not re.fullmatch(r"step_\d+\.vtu", p.name)]
    if (folder / UNFINISHED).is_dir():
        others.remove(UNFINISHED)
        others += [f"{UNFINISHED}/{name}" for name in _other_files(folder / UNFINISHED)]
    return others


def _is_scratch(path: Path) -> bool:
    name, partial = path.name, re.fullmatch(r"\.(.+)\.\d+\.partial", path.name)
    return name.startswith(SCRATCH_PREFIX) or bool(partial and partial[1] in ENTRIES)
