"""Locking a run's folder, and deciding whether the checkpoint in it may be resumed."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from plasolver.errors import InputError, listing
from plasolver.io.atomic import remove_leftovers
from plasolver.workflows.config import Config, flatten

# These change neither the model nor the data, so they may differ when a run resumes.
CHANGEABLE_KEYS = (
    "run.",
    "compile",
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
# What a scheduler, a shell or a file browser may put in a folder before a run starts. A run writes no such name.
IGNORED_FILES = (".*", "*.out", "*.err", "*.log", "slurm-*", "*.[oe][0-9]*", "Thumbs.db", "desktop.ini", "lost+found")
# What a run writes only after its first checkpoint.
RESULTS = ("metrics.json", "curves.json", "report.html")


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


def check_usable(folder: Path, store: Path) -> None:
    """Refuse a folder that holds other files and no run. The run's own data `store` may lie inside it."""
    if not folder.is_dir() or (folder / "last.ckpt").exists():  # a checkpoint is verified before anything is written
        return
    names = {
        entry.name
        for entry in folder.iterdir()
        if not any(map(entry.match, IGNORED_FILES)) and not store.resolve().is_relative_to(entry.resolve())
    }
    if names and not (_is_run_config(folder / "config.yaml") and ("model.pt" in names or names.isdisjoint(RESULTS))):
        raise InputError(
            f"run.dir: {folder} holds other files ({listing(sorted(names))}) and no run to resume. "
            "Name a new or an empty folder."
        )


def _is_run_config(path: Path) -> bool:
    """Whether a run wrote `path`. One that was killed before its first checkpoint has left no other sign."""
    try:
        config = yaml.safe_load(path.read_bytes())
        return bool(config["run"]["dir"]) and all("kind" in config[group] for group in ("case", "loss", "operator"))
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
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
    return {key: value for key, value in flatten(config) if not key.startswith(CHANGEABLE_KEYS)} | derived


def check_resumable(checkpoint: Path, saved: dict[str, Any], now: dict[str, Any]) -> None:
    """Raise `InputError` if a setting differs. Keys that only one side has are ignored, so that old runs resume."""
    differing = [key for key in saved if key in now and saved[key] != now[key]]
    if differing:
        lines = "".join(f"\n  {key}: {saved[key]} then, {now[key]} now" for key in differing)
        raise InputError(f"{checkpoint}: was trained with other settings. Restore them, or set another run.dir.{lines}")
