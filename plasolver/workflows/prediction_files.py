"""`plasolver predict` and `plasolver reduce`, from files to files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import ConvergenceError, InputError, listing, located
from plasolver.io.csv_text import write_csv
from plasolver.io.problem_file import read_problem
from plasolver.io.tables import read_columns
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.reactions import reaction_names
from plasolver.mechanics.solution import Solution
from plasolver.operators.model_file import load_model, save_model
from plasolver.workflows.predicting import predictions
from plasolver.workflows.reducing import reduce
from plasolver.workflows.saving import write_results
from plasolver.workflows.solving import ready_model

TABLE = "predictions.csv"


def reduce_file(path: Path, out: Path, error: float) -> dict[str, Any]:
    """Write the model, and return its `origin`. One that misses the error is written beside `out`, before the raise."""
    if out.exists() and not _is_reduced_model(out):
        raise InputError(f"{out}: exists and is no reduced model, so it is not overwritten. Name a new file.")
    problem = read_problem(path)
    try:
        with located(path):
            model = reduce(problem, error, progress=True)
    except ConvergenceError as failure:
        if failure.model is not None:
            best = out.with_suffix(f".best{out.suffix}")
            save_model(failure.model, best)
            failure.args = (f"{failure} The best model is in {best}.",)
        raise
    save_model(model, out)
    return {"model": str(out), **model.origin}


def predict_files(
    model: str, paths: Sequence[Path], histories: Sequence[Path], out: Path, fields: bool, estimate: bool, device: str
) -> list[dict[str, Any]]:
    """Write the table, and with `fields` a folder of results for each problem. Returns the summary of each."""
    if out.exists() and not (out.is_dir() and ((out / TABLE).exists() or not any(out.iterdir()))):
        raise InputError(f"{out}: holds other files, so it is not overwritten. Name a new folder.")
    operator = ready_model(model, device)
    problems, reactions = _read_problems(paths, histories)
    columns = dict.fromkeys(column for own in reactions.values() for column in own)
    summaries: list[dict[str, Any]] = []

    def rows() -> Iterator[list[Any]]:
        for name, solution in zip(problems, predictions(operator, problems.items(), estimate), strict=True):
            if fields:
                write_results(solution, out / name, name)
            totals, peaks = solution.reactions, np.zeros(3)
            forces = {column: totals[support][:, axis] for column, (support, axis) in reactions[name].items()}
            for row, own in enumerate(_peaks(solution)):
                peaks = np.maximum(peaks, own)
                yield [name, row + 1, *own, *(float(forces[key][row]) if key in forces else "" for key in columns)]
            largest = dict(zip(("displacement", "mises", "peeq"), peaks.tolist(), strict=True))
            summaries.append({"problem": name, **vars(solution.summary), "largest": largest})

    write_csv(out / TABLE, ["problem", "step", "largest |u|", "largest Mises", "largest PEEQ", *columns], rows())
    if failed := [summary["problem"] for summary in summaries if not summary["converged"]]:
        raise ConvergenceError(
            f"{listing(failed)}: a step has no answer, so the load may be past collapse. The steps before it, and all "
            f"other problems, are in {out / TABLE}."
        )
    return summaries


def _is_reduced_model(path: Path) -> bool:
    try:
        return path.is_file() and load_model(path).hyperparameters["method"]["kind"] == "reduced"
    except InputError:
        return False


def _read_problems(
    paths: Sequence[Path], histories: Sequence[Path]
) -> tuple[dict[str, Problem], dict[str, dict[str, tuple[int, int]]]]:
    """Each part under each history, and its `reaction_names`. Both go by a unique name, made from the files' names."""
    problems, reactions = {}, {}
    for path in paths:
        part = read_problem(path)
        wanted, own_reactions = set(part.loading.patterns) - {""}, reaction_names(part)
        prefix = f"{path.stem}-" if len(paths) > 1 else ""
        loaded = [(prefix + table.stem, replace(part, history=read_columns(table, wanted))) for table in histories]
        for stem, problem in loaded or [(path.stem, part)]:
            candidates = chain([stem], (f"{stem}-{number}" for number in count(2)))
            name = next(name for name in candidates if name not in problems and name != TABLE)
            problems[name], reactions[name] = problem, own_reactions
    return problems, reactions


def _peaks(solution: Solution) -> Iterator[list[float]]:
    for row in solution.iter_rows():
        motion = np.sqrt(np.einsum("nd,nd->n", row["displacement"], row["displacement"]).max())
        yield [float(motion), float(row["mises"].max()), float(row["peeq"].max())]
