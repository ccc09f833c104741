"""Claiming a run's folder, and deciding whether the checkpoint in it may be resumed."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from plasolver.errors import InputError
from plasolver.files.atomic import remove_leftovers
from plasolver.workflows.config import Config, flatten

# These change neither the model nor the data, so they may differ when a run resumes.
FREE_KEYS = (
    "run.",
    "logger.",
    "checkpoint.",
    "validation.",
    "trainer.",
    "recipe.learning_rate",
    "recipe.tf32",
    "case.learning_rate",
    "case.paper_errors",
    "case.problem",
    "data.dir",
    "data.share",
    "data.workers",
    "data.loader_workers",
)
# The loader's workers share the lock, and take a few seconds to notice that their run was killed.
LOCK_WAIT = 8


def new_folder(config: Config) -> Path:
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{config['case']['name']}-{config['loss']['kind']}"
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(timeout=LOCK_WAIT)
    except Timeout:
        raise InputError(f"{folder}: another run is using this folder. Wait for it, or set another run.dir.") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"run.dir: {folder} cannot hold a run ({error.strerror}). Name another folder.") from None
    with lock:
        if (folder / "model.pt").exists() and not (folder / "last.ckpt").exists():
            raise InputError(f"{folder}: holds a model but no checkpoint to resume. Set another run.dir.")
        remove_leftovers(folder / "last.ckpt")
        yield


def identity(config: Config, derived: dict[str, Any]) -> dict[str, Any]:
    """All that must stay the same for a checkpoint to be resumed."""
    return {key: value for key, value in flatten(config) if not key.startswith(FREE_KEYS)} | derived


def check_resumable(checkpoint: Path, saved: dict[str, Any], now: dict[str, Any]) -> None:
    """Keys that only one side has are passed over, so that a later release's new keys do not shut out old runs."""
    differing = [key for key in saved if key in now and saved[key] != now[key]]
    if differing:
        lines = "".join(f"\n  {key}: {saved[key]} then, {now[key]} now" for key in differing)
        raise InputError(f"{checkpoint}: was trained with other settings. Restore them, or set another run.dir.{lines}")
