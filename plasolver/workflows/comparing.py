"""`plasolver compare`."""

from pathlib import Path
from typing import Any

from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.reports.runs import comparison_report


def compare(*folders: str | Path, out: Path | None = None) -> dict[str, dict[str, Any]]:
    """The metrics of finished runs, by name. With `out`, a report of their table and curves is written there."""
    runs = [Run.read(Path(folder)) for folder in folders]
    names = [run.folder.resolve().name for run in runs]
    named = {name if names.count(name) == 1 else str(run.folder): run for name, run in zip(names, runs, strict=True)}
    if out is not None:
        write_text(Path(out), comparison_report(named))
    return {name: run.metrics for name, run in named.items()}
