"""`plasolver solve`: from a problem file to a folder of results."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from plasolver.errors import ConvergenceError, InputWarning, located
from plasolver.io.problem_file import read_problem
from plasolver.io.results import check_destination, write_folder
from plasolver.mechanics.solution import Solution
from plasolver.workflows.solving import solve


def write_results(solution: Solution, folder: str | Path, title: str = "Plasolver results") -> None:
    """Write arrays, reactions, ParaView files, summary and report. Only an earlier result is ever replaced."""
    from plasolver.reports.results import result_report

    write_folder(solution, Path(folder), result_report(solution, title))


def solve_file(path: Path, out: Path, element: str | None = None, **options: Any) -> Solution:
    """The steps that converged are written, also when a later one fails."""
    check_destination(out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        problem = read_problem(path)
    notes = tuple(str(warning.message) for warning in caught if warning.category is InputWarning)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)

    def keep(solution: Solution) -> Solution:
        solution = replace(solution, summary=replace(solution.summary, warnings=notes + solution.summary.warnings))
        write_results(solution, out, path.name)
        return solution

    try:
        with located(path):
            # A fresh copy has nothing cached, so that the time of the solve covers its set-up.
            problem = replace(problem, element=element or problem.element)
            solution = solve(problem, progress=True, **options)
    except ConvergenceError as error:
        error.solution, error.args = keep(error.solution), (f"{path}: {error}",)
        raise
    return keep(solution)
