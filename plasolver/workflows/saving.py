"""`plasolver solve`: from a problem file to a folder of results."""

import warnings
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from plasolver.errors import InputWarning, located
from plasolver.io.problem_file import read_problem
from plasolver.io.result_writer import FieldWriter
from plasolver.io.results import check_destination, finish_folder, result_folder
from plasolver.mechanics.solution import Solution
from plasolver.workflows.solving import run_method


def write_results(solution: Solution, folder: str | Path, title: str = "Plasolver results") -> None:
    """Write what `plasolver solve` writes: arrays, reactions, ParaView files, summary and report.

    The folder appears whole or not at all.

    Args:
        solution: What `solve` returned.
        folder: A new or empty folder, or one that holds an earlier result and nothing else. That result is replaced.
        title: The heading of the report.

    Raises:
        InputError: If the folder holds other files, or cannot be written into.
    """
    with result_folder(Path(folder)) as scratch:
        deque(FieldWriter(solution.problem, scratch).over(solution.iter_rows()), maxlen=0)
        _finish(solution, scratch, title)


def solve_file(path: Path, out: Path, element: str | None = None, **options: Any) -> Solution:
    """The steps that converged are written, also when a later one fails."""
    check_destination(out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        problem = read_problem(path)
    messages = tuple(str(warning.message) for warning in caught if warning.category is InputWarning)
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=2)
    with result_folder(out) as scratch:
        with located(path):
            # A fresh copy has nothing cached, so that the time of the solve covers its set-up.
            problem = replace(problem, element=element or problem.element)
            solution, failure = run_method(problem, progress=True, writer=FieldWriter(problem, scratch), **options)
        solution = replace(solution, summary=replace(solution.summary, warnings=messages + solution.summary.warnings))
        _finish(solution, scratch, path.name)
    if failure:
        failure.solution, failure.args = solution, (f"{path}: {failure}",)
        raise failure
    return solution


def _finish(solution: Solution, folder: Path, title: str) -> None:
    from plasolver.reports.results import result_report

    finish_folder(solution, folder, result_report(solution, title))
