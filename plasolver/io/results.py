"""The files of a result. docs/results.md specifies them."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError, listing
from plasolver.io.atomic import write_text
from plasolver.io.csv_text import write_csv
from plasolver.io.result_writer import FORMAT, VERSION
from plasolver.io.versions import check_version, read_attributes
from plasolver.mechanics.fields import DERIVED, FIELDS, STATE
from plasolver.mechanics.probes import probe_columns
from plasolver.mechanics.reactions import moment_curves, reaction_curves
from plasolver.mechanics.solution import Solution, support_curves


def summary_of(solution: Solution) -> dict[str, Any]:
    return {"version": VERSION, **asdict(solution.summary), "peaks": solution.peaks}


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if there is none."""
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_summary(solution: Solution, folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(summary_of(solution), indent=2) + "\n")


def write_curves(solution: Solution, folder: Path) -> None:
    """The tables with a line for every row of the history."""
    reactions = [*reaction_curves(solution), *moment_curves(solution).values()]
    steps = len(support_curves(solution)["resultants"])
    _write_columns(folder / "reactions.csv", steps, {curve.name: curve.force for curve in reactions})
    if points := solution.reference_points:
        motions = {f"{point} {name}": column for point, own in points.items() for name, column in own.items()}
        _write_columns(folder / "reference_points.csv", steps, motions)
    if solution.problem.probes:
        columns = {
            f"{probe} {name}": column
            for probe, values in solution.probes.items()
            for quantity, names in probe_columns(solution.problem.mesh.dim).items()
            for name, column in zip(names, values[quantity].reshape(-1, len(names)).T, strict=True)
        }
        _write_columns(folder / "probes.csv", steps, columns)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of a `result.zarr`."""
    import zarr

    attributes = read_attributes(path)
    if attributes.get("format") != FORMAT:
        raise InputError(f"{path}: not a Plasolver result, or its zarr.json is damaged.")
    check_version(path, "result", attributes.get("version"), VERSION)
    added = [*DERIVED, "rows"] if attributes["version"] >= 2 else []
    try:
        names = [*FIELDS, *added, *(STATE + name for name in attributes.get("state", ()))]
        stored = {name: zarr.open_array(path, path=name, mode="r") for name in names}
        # A solve that is running, or was killed, may have lengthened only some of them.
        steps = min(own.shape[0] for own in stored.values())
        arrays = {"points": np.asarray(zarr.open_array(path, path="points", mode="r")[...])}
        arrays |= {name: np.asarray(own[:steps]) for name, own in stored.items()}
    except Exception as error:
        raise InputError(f"{path}: damaged ({error}). Solve the problem again.") from None
    if lost := [name for name, own in arrays.items() if (own == 0 if name == "rows" else np.isnan(own)).any()]:
        raise InputError(f"{path}: chunks of {listing(lost)} are missing. Solve the problem again.")
    return arrays


def _write_columns(path: Path, steps: int, columns: dict[str, np.ndarray]) -> None:
    lines = zip(range(1, steps + 1), *(column.tolist() for column in columns.values()), strict=True)
    write_csv(path, ["step", *columns], lines)
