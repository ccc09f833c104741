"""Each command calls one workflow, and prints what it returns."""

import json
import signal
from argparse import Namespace
from typing import Any, TextIO


def solve(arguments: Namespace, out: TextIO) -> None:
    """Solve a problem, and write its results and a report."""
    from plasolver.mechanics.peaks import describe_peaks
    from plasolver.workflows.saving import solve_file

    names = ("method", "model", "solver", "start", "tol", "element", "device", "every", "report", "resume")
    options = {name: getattr(arguments, name) for name in names}
    summary, folder, failure = solve_file(arguments.problem, arguments.out, **options)
    if failure:
        kept = "" if folder == arguments.out else f" The earlier result in {arguments.out} is kept."
        where = f"The {summary['steps']} converged steps are in {folder}." if summary["steps"] else "No step converged."
        _show(arguments, out, summary, where + kept)
        raise failure
    quality = f"residual {summary['residual']:.1e}"
    if summary["estimated_error"] is not None:
        quality = f"estimated error {summary['estimated_error']:.2%}"
    report, steps = arguments.out / "report.html", f"{summary['steps']} step{'s' * (summary['steps'] != 1)}"
    text = f"{steps} in {summary['seconds']:.2f} s, {quality}. See {report if report.exists() else arguments.out}"
    _show(arguments, out, summary, "\n".join([text, *describe_peaks(summary["peaks"])]))


def reduce(arguments: Namespace, out: TextIO) -> None:
    """Build a fast model of one part, for any load history within the ranges of the problem's own."""
    from plasolver.workflows.prediction_files import reduce_file

    built = reduce_file(arguments.problem, arguments.out, arguments.error)
    seconds, uses = built["seconds_of_a_history"], built["break_even"]
    text = (
        f"{arguments.out}: {built['modes']} modes and {built['points']} points, with a Mises error of "
        f"{built['checked_error']:.2%} on histories that it was not built from.\n"
        f"A history of 40 steps takes {1e3 * seconds['reactions']:.1f} ms for reactions and "
        f"{1e3 * seconds['fields']:.0f} ms with all fields. The solver takes {1e3 * seconds['solver']:.0f} ms.\n"
        f"Building took {built['seconds']:.1f} s, so it "
        + (f"pays off after {uses} uses." if uses else "does not pay off on a part this small.")
    )
    _show(arguments, out, built, text)


def predict(arguments: Namespace, out: TextIO) -> None:
    """Answer many problems with one model, and write one table of reactions and peaks."""
    from plasolver.workflows.prediction_files import TABLE, predict_files

    names = ("model", "problems", "history", "out", "fields", "estimate", "device")
    summaries, table = predict_files(*(getattr(arguments, name) for name in names)), arguments.out / TABLE
    text = f"{len(summaries)} answered"
    if errors := [summary["estimated_error"] for summary in summaries if summary["estimated_error"] is not None]:
        text += f", with estimated errors up to {max(errors):.2%}"
    _show(arguments, out, {"table": str(table), "problems": summaries}, f"{text}. See {table}")


def calibrate(arguments: Namespace, out: TextIO) -> None:
    """Fit elasticity, isotropic hardening and backstresses to uniaxial tests."""
    from plasolver.calibration.export import problem_file_text
    from plasolver.workflows.calibrating import calibrate

    names = ("strain", "stress", "backstresses", "nu", "modulus", "strain_unit", "engineering", "out")
    result = calibrate(*arguments.tests, **{name: getattr(arguments, name) for name in names})
    text = f"{problem_file_text(result)}# See {arguments.out / 'report.html'}"
    _show(arguments, out, result.summary, text)


def inspect(arguments: Namespace, out: TextIO) -> None:
    """Check and describe a mesh, problem, data store, model or checkpoint."""
    from plasolver.workflows.inspecting import inspect

    _show(arguments, out, inspect(arguments.file))


def train(arguments: Namespace, out: TextIO) -> None:
    """Train an operator, test it against finite elements, and write a report."""
    from plasolver.reports.tables import score_text
    from plasolver.workflows.training import train

    run = train(*arguments.overrides, config_dir=arguments.config_dir)
    if run is not None:
        _show(arguments, out, run.metrics, f"{score_text(run.metrics)}\n\nReport: {run.folder / 'report.html'}")


def generate(arguments: Namespace, out: TextIO) -> None:
    """Make the data for a training run. It resumes where it stopped."""
    from plasolver.workflows.generating import generate

    store = generate(*arguments.overrides, config_dir=arguments.config_dir)
    _show(arguments, out, {"store": str(store)}, str(store))


def evaluate(arguments: Namespace, out: TextIO) -> None:
    """Score a model on the test problems of its own case, or of another."""
    from plasolver.reports.tables import score_text
    from plasolver.workflows.evaluating import evaluate

    metrics = evaluate(arguments.model, *arguments.overrides, config_dir=arguments.config_dir)
    _show(arguments, out, metrics, score_text(metrics))


def compare(arguments: Namespace, out: TextIO) -> None:
    """Compare finished runs, in a table and in learning curves."""
    from plasolver.reports.tables import comparison_table
    from plasolver.workflows.comparing import compare

    runs = compare(*arguments.runs, out=arguments.out)
    _show(arguments, out, runs, f"{comparison_table(runs).text()}\n\nCurves: {arguments.out}")


def study(arguments: Namespace, out: TextIO) -> None:
    """Run one of the paper's experiments, and write its tables and a report. It resumes where it stopped."""
    from plasolver.errors import choose
    from plasolver.studies import STUDIES

    choose(dict.fromkeys(STUDIES), arguments.name, "study")  # before the slow imports
    from plasolver.studies.results import LEGEND
    from plasolver.studies.running import run_study

    folder, results = run_study(arguments.name, *arguments.overrides, config_dir=arguments.config_dir)
    tables = [f"{result.name}: {result.text}\n{result.table().text()}" for result in results if result.listed]
    listing = {"folder": str(folder), "tables": {result.name: result.rows for result in results}}
    _show(arguments, out, listing, "\n\n".join([*tables, f"{LEGEND}\nReport: {folder / 'report.html'}"]))


def doctor(arguments: Namespace, out: TextIO) -> None:
    """Check the devices, W&B, the ranks' communication and a short training run, and describe the machine."""
    from plasolver.workflows.doctor import doctor, report_text

    # On SIGTERM, too, it ends its processes and removes its files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        report = doctor(*arguments.overrides, config_dir=arguments.config_dir, timeout=arguments.timeout)
    finally:
        signal.signal(signal.SIGTERM, previous)
    if report["rank"] == 0:
        _show(arguments, out, report, report_text(report))
    failed = [f"{name}: {check['detail']}" for name, check in report["checks"].items() if check["ok"] is False]
    if failed:
        raise ChildProcessError(f"a check failed on rank {report['rank']}. {' '.join(failed)}")


def compile(arguments: Namespace, out: TextIO) -> None:
    """Compile the kernels for this processor now, so that no solve has to. `make install` does this."""
    from plasolver.workflows.precompiling import compile_kernels

    compile_kernels()
    print("The kernels are compiled.", file=out)


def _show(arguments: Namespace, out: TextIO, result: dict[str, Any], text: str | None = None) -> None:
    if arguments.json:
        text = json.dumps(result, indent=2)
    elif text is None:
        import yaml

        text = yaml.safe_dump(result, sort_keys=False, allow_unicode=True).rstrip()
    print(text, file=out)
