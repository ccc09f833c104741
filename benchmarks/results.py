"""Writing results: the memory of a long solve, and the report of a large mesh."""

import io
import shutil
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import plasolver
from benchmarks.measure import gigabytes, in_fresh_process, show, timed
from benchmarks.problems import plate, solve
from plasolver.reports.results import result_report
from plasolver.workflows.saving import solve_file

BRACKET = Path(__file__).parents[1] / "data/examples/bracket"


def long_solve(steps: int) -> list[float]:
    """The seconds, the peak of memory and the size on disk of the bracket's solve, with its report."""
    with TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(BRACKET, Path(scratch, "bracket")))
        lift = 2 * np.sin(np.arange(1, steps + 1) * np.pi / 20)
        np.savetxt(folder / "lift.csv", lift, header="lift", comments="")
        with redirect_stderr(io.StringIO()):
            seconds, _ = timed(lambda: solve_file(folder / "bracket.yaml", folder / "out"))
        return [seconds, gigabytes()[1], sum(path.stat().st_size for path in folder.glob("out/**/*")) / 1e9]


def run() -> None:
    header = ["steps", "seconds", "memory, GB", "disk, GB"]
    show(header, ([steps, *in_fresh_process(long_solve, steps)] for steps in (200, 2000)))
    solution: plasolver.Solution = solve(plate(100_000, steps=8))
    seconds, report = timed(lambda: result_report(solution, "plate"))
    show(["nodes", "steps", "report, s", "report, MB"], [[len(solution.points), 8, seconds, len(report) / 1e6]])
