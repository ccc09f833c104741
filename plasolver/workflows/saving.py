"""`plasolver solve`: from a problem file to a folder of results."""

import math
import signal
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from plasolver.errors import ConvergenceError, InputWarning, Interrupted, located
from plasolver.io.atomic import write_text
from plasolver.io.problem_file import read_problem
from plasolver.io.result_folder import (
    CHECKPOINT,
    REPORT,
    UNFINISHED,
    check_destination,
    move_result,
    reserved,
    scratch_folder,
    supersedes,
)
from plasolver.io.result_writer import FieldWriter, read_steps
from plasolver.io.results import read_summary, summary_of, write_curves, write_summary
from plasolver.mechanics.fields import DERIVED, field_axes
from plasolver.mechanics.solution import Solution, with_fields
from plasolver.methods.run import Run
from plasolver.workflows.saved_run import SavedRun
from plasolver.workflows.signals import StopSignals
from plasolver.workflows.solving import issue_warnings, prepare_run

# The report of a long solve is given at most this many of the stored steps, and about this many values.
REPORT_STEPS, REPORT_VALUES = 200, 2**24


class Outcome(NamedTuple):
    """The contents of `summary.json`, the folder that holds the steps if any were written, and what ended them."""

    summary: dict[str, Any]
    folder: Path | None
    failure: ConvergenceError | None = None


def write_results(
    solution: Solution, folder: str | Path, title: str = "Plasolver results", report: bool = True
) -> None:
    """Write what `plasolver solve` writes: arrays, reactions, probes, ParaView files, summary and report.

    The result appears whole or not at all.

    Args:
        solution: What `solve` returned.
        folder: A new or empty folder, or one that holds an earlier result and nothing else. That result is replaced.
            But a solution that stopped early never replaces one that got further. It goes into the subfolder
            `unfinished`, with a warning.
        title: The heading of the report.
        report: Whether to write `report.html`.

    Raises:
        InputError: If the folder holds other files, or cannot be written into.
    """
    solution, folder = solution.detach(), Path(folder)
    with reserved(folder), scratch_folder(folder) as scratch:
        writer, derived = FieldWriter.create(solution.problem, scratch), {n: getattr(solution, n) for n in DERIVED}
        for step, (number, row) in enumerate(zip(solution.rows.tolist(), solution.iter_rows(), strict=True)):
            writer.append(number, row | {name: values[step] for name, values in derived.items()})
        writer.publish()
        write_curves(solution, scratch)
        write_summary(solution, scratch)
        if report:
            _write_report(solution, scratch, title)
        if not supersedes(solution.summary, folder):
            issue_warnings([f"{folder} holds a result that got further, so this one goes into {folder / UNFINISHED}."])
            folder /= UNFINISHED
        move_result(scratch, folder)


def solve_file(
    path: Path, out: Path, element: str | None = None, report: bool = True, resume: bool = False, **options: Any
) -> Outcome:
    """The steps are saved as they converge. A signal or a full disk raises an error that says where they are."""
    check_destination(out)
    run = _read_run(path, element, options)
    with reserved(out), StopSignals() as signals:
        saved = SavedRun(run, out)
        if resume and not saved.is_resumable:
            issue_warnings([f"the method {run.name} cannot go on from a saved step, so it starts again."])
        elif resume and saved.is_finished:
            return Outcome(read_summary(out), out)
        elif resume and not saved.resume():
            issue_warnings([f"{out} holds no saved step of this solve, so it starts from the beginning."])
        try:
            with located(path):
                record = _solve_and_save(saved, signals)
            issue_warnings(record.summary.warnings[len(run.messages) :])
            folder = saved.folder if saved.saved or saved.folder == out else None
            if report and folder:
                _write_report(_for_report(record, folder, saved.rows), folder, path.name)
        except OSError as error:
            raise OSError(f"{out}: cannot be written ({error.strerror or error}). {_saved_steps(saved)}") from None
        except KeyboardInterrupt:
            raise Interrupted(signals.received or signal.SIGINT, f"interrupted. {_saved_steps(saved)}") from None
        if record.summary.converged:
            (out / CHECKPOINT).unlink(missing_ok=True)
    if failure := run.failure(record):
        failure.args = (f"{path}: {failure}",)
    return Outcome(summary_of(record), folder, failure)


def _read_run(path: Path, element: str | None, options: dict[str, Any]) -> Run:
    """The warnings of reading are issued, and also kept for the summary."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        problem = read_problem(path)
    messages = [str(warning.message) for warning in caught if warning.category is InputWarning]
    issue_warnings(messages)
    with located(path):
        # A fresh copy has nothing cached, so that the time of the solve covers its set-up.
        run = prepare_run(replace(problem, element=element or problem.element), **options)
    issue_warnings(run.messages)
    run.messages[:0] = messages
    return run


def _solve_and_save(saved: SavedRun, signals: StopSignals) -> Solution:
    """Whatever ends the steps, those that are complete are saved."""
    try:
        for _ in saved.run.rows(saved, progress=True, guard=signals.deferred):
            with signals.deferred():
                saved.after_row()
            signals.check()
    except BaseException:
        if saved.run.count:
            _finish(saved, signals)
        signals.check()  # compiled code may have turned the interrupt into another error
        raise
    record = _finish(saved, signals)
    signals.check()
    return record


def _finish(saved: SavedRun, signals: StopSignals) -> Solution:
    with signals.deferred():
        try:
            return saved.finish()
        except OSError:
            saved.drop_unsaved()
            raise


def _saved_steps(saved: SavedRun) -> str:
    if not saved.saved:
        return "No step was saved."
    remedy = " Add --resume to go on." * saved.is_resumable
    return f"{saved.saved} of {saved.run.problem.rows} steps are in {saved.folder}.{remedy}"


def _for_report(record: Solution, folder: Path, rows: Sequence[int]) -> Solution:
    """With the fields of evenly spaced steps, of the last, and of those at the peaks."""
    from plasolver.reports.viewer import shown_steps

    values = sum(math.prod(sizes.values()) for sizes in field_axes(record.problem, derived=True).values())
    steps = shown_steps(rows, record.peaks, min(REPORT_STEPS, REPORT_VALUES // values))
    return with_fields(record, read_steps(record.problem, folder, steps))


def _write_report(solution: Solution, folder: Path, title: str) -> None:
    from plasolver.reports.results import result_report

    write_text(folder / REPORT, result_report(solution, title))
