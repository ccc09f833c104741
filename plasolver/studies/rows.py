"""Rows of tables, from training runs and from rollouts."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from plasolver.evaluation.errors import FIELDS, errors
from plasolver.files.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.operator import Operator
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import march
from plasolver.solvers.system import System
from plasolver.studies.findings import Row, error_columns


def groups(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[tuple(row[key] for key in keys)].append(row)
    return dict(grouped)


def means(rows: Sequence[Row], *keys: str) -> list[Row]:
    """A row for each value of `keys`, with the means of the columns that hold measured numbers."""
    return [
        dict(zip(keys, key, strict=True))
        | {
            c: fmean(row[c] for row in part)
            for c, value in part[0].items()
            if isinstance(value, float) and c not in keys
        }
        for key, part in groups(rows, keys).items()
    ]


def scores(run: Run) -> Row:
    """On the test problems."""
    return error_columns(run.metrics["error"], run.metrics["error_without_network"])


def learning_curve(run: Run, **labels: Any) -> list[Row]:
    """On the validation problems."""
    return [
        {**labels, "update": row["update"], "seconds": row["seconds"]}
        | error_columns(*({n: row[f"validation/{g}/{n}"] for n in FIELDS} for g in ("error", "error_without_network")))
        for row in run.curves
        if "validation/error/mises" in row
    ]


def milliseconds_per_update(run: Run) -> float:
    """The median over the intervals that were logged, so that validation does not count."""
    marks = [{"update": 0, "seconds": 0.0}, *run.curves]
    return 1000 * median(
        (row["seconds"] - last["seconds"]) / (row["update"] - last["update"])
        for last, row in zip(marks, run.curves, strict=False)
        if row["update"] > last["update"]
    )


def reference_solution(problem: Problem) -> Solution:
    return Solution.record(problem, march(System(problem), QuasiNewton()))


def rollouts(operator: Operator, problem: Problem) -> list[Solution]:
    """With the network, and without it."""
    batch = operator.prepare(problem)
    return [Solution.record(problem, operator.rollout(batch, use_network)) for use_network in (True, False)]


def rollout_errors(operator: Operator, problem: Problem) -> Row:
    reference = reference_solution(problem)
    return error_columns(*(errors(solution, reference) for solution in rollouts(operator, problem)))
