"""The folder that `solve` leaves. docs/results.md specifies it."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import zarr

from plasolver.errors import InputError, listing
from plasolver.io.atomic import atomic
from plasolver.io.csv_text import write_csv
from plasolver.io.result_writer import FORMAT, VERSION
from plasolver.io.versions import check_version, read_attributes
from plasolver.mechanics.reactions import reaction_curves
from plasolver.mechanics.solution import FIELDS, STATE, Solution

# In the order of writing: a folder with a summary is complete.
ENTRIES = ("result.zarr", "fields", "fields.pvd", "reactions.csv", "report.html", "summary.json")
SCRATCH_PREFIX = ".partial-result-"


def summary_of(solution: Solution) -> dict[str, Any]:
    return {"version": VERSION, **asdict(solution.summary)}


def check_destination(folder: Path) -> None:
    """Results go into a new or empty folder, or replace earlier results that have nothing else beside them."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: is not a folder that results can be written into. Name another.")
    if not folder.exists():
        return
    others = [path.name for path in folder.iterdir() if not path.name.startswith(SCRATCH_PREFIX)]
    if read_attributes(folder / "result.zarr").get("format") == FORMAT:
        others = [name for name in others if name not in ENTRIES]
        others += [f"fields/{p.name}" for p in folder.glob("fields/*") if not re.fullmatch(r"step_\d+\.vtu", p.name)]
    if others:
        raise InputError(
            f"{folder}: holds other files ({listing(sorted(others), 4)}), so it is not overwritten. Name a new folder."
        )


@contextmanager
def result_folder(folder: Path) -> Iterator[Path]:
    """An empty scratch folder, whose contents become those of `folder` if the block succeeds."""
    check_destination(folder)
    folder = folder.resolve()
    if folder != Path.cwd() and not folder.is_mount():
        with atomic(folder) as scratch:
            scratch.mkdir()
            yield scratch
            check_destination(folder)  # files may have been put there during a long solve
        return
    # These folders cannot be swapped, so finished entries are moved in.
    with TemporaryDirectory(dir=folder, prefix=SCRATCH_PREFIX) as inside:
        yield Path(inside)
        (folder / ENTRIES[-1]).unlink(missing_ok=True)
        for name in ENTRIES:
            shutil.rmtree(folder / name, ignore_errors=True)
            Path(inside, name).replace(folder / name)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    attributes = read_attributes(path)
    if attributes.get("format") != FORMAT:
        raise InputError(f"{path}: not a Plasolver result, or its zarr.json is damaged.")
    check_version(path, "result", attributes.get("version"), VERSION)
    try:
        names = ["points", *FIELDS, *(STATE + name for name in attributes.get("state", ()))]
        arrays = {name: np.asarray(zarr.open_array(path, path=name, mode="r")[...]) for name in names}
    except Exception as error:
        raise InputError(f"{path}: damaged ({error}). Solve the problem again.") from None
    if lost := [name for name, array in arrays.items() if np.isnan(array).any()]:
        raise InputError(f"{path}: chunks of {listing(lost)} are missing. Solve the problem again.")
    return arrays


def finish_folder(solution: Solution, folder: Path, report: str) -> None:
    """Add the reactions, report and summary to the fields that a `FieldWriter` has written."""
    _write_reactions(solution, folder / "reactions.csv")
    (folder / "report.html").write_text(report, encoding="utf-8")
    (folder / "summary.json").write_text(json.dumps(summary_of(solution), indent=2) + "\n")


def _write_reactions(solution: Solution, path: Path) -> None:
    curves = reaction_curves(solution)
    rows = ([row + 1, *(float(curve.force[row]) for curve in curves)] for row in range(len(solution.force)))
    write_csv(path, ["step", *(curve.name for curve in curves)], rows)
