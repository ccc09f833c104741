"""`plasolver compare`: the scores and learning curves of several runs, side by side."""

from pathlib import Path
from typing import Any

from plasolver.errors import InputError
from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.reports.runs import comparison_report


def compare(*folders: str | Path, out: Path | None = None) -> dict[str, dict[str, Any]]:
    """Compare finished training runs.

    Args:
        *folders: The folder of each run.
        out: An HTML file to write, with a table of the runs' scores and their learning curves.

    Returns:
        The metrics of each run, as `evaluate` returns them, under the name of its folder. Folders that have the same
        name are listed under their paths.

    Raises:
        InputError: If a folder does not hold a finished run, or its files are damaged.
    """
    if not folders:
        raise InputError("give the folder of at least one run.")
    runs = [Run.read(Path(folder)) for folder in folders]
    names = [run.folder.resolve().name for run in runs]
    named = {name if names.count(name) == 1 else str(run.folder): run for name, run in zip(names, runs, strict=True)}
    if out is not None:
        write_text(Path(out), comparison_report(named))
    return {name: run.metrics for name, run in named.items()}
