"""Table rows made from training runs and from rollouts."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from plasolver.evaluation.errors import FIELDS, errors
from plasolver.io.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.operator import Operator
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System
from plasolver.studies.results import Row, error_columns


def group_by(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """Group rows by their values in the columns `keys`."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[tuple(row[key] for key in keys)].append(row)
    return dict(grouped)


def group_means(rows: Sequence[Row], *keys: str) -> list[Row]:
    """One row for each group, with the mean of every floating-point column."""
    return [
        dict(zip(keys, key, strict=True))
        | {
            c: fmean(row[c] for row in part)
            for c, value in part[0].items()
            if isinstance(value, float) and c not in keys
        }
        for key, part in group_by(rows, keys).items()
    ]


def run_errors(run: Run) -> Row:
    """A run's mean errors on its test problems."""
    return error_columns(run.metrics["error"], run.metrics["error_without_network"])


def learning_curve(run: Run, **labels: Any) -> list[Row]:
    """A run's errors on its validation problems, with one row for each validation."""
    return [
        {**labels, "update": row["update"], "seconds": row["seconds"]}
        | error_columns(*({n: row[f"validation/{g}/{n}"] for n in FIELDS} for g in ("error", "error_without_network")))
        for row in run.curves
        if "validation/error/mises" in row
    ]


def milliseconds_per_update(run: Run) -> float:
    """The median over the logged intervals, which leaves out the time spent on validation."""
    logged = [{"update": 0, "seconds": 0.0}, *run.curves]
    return 1000 * median(
        (row["seconds"] - last["seconds"]) / (row["update"] - last["update"])
        for last, row in zip(logged, run.curves, strict=False)
        if row["update"] > last["update"]
    )


def reference_solution(problem: Problem) -> Solution:
    """The finite element solution."""
    return Solution.record(problem, load_steps(System(problem), QuasiNewton()))


def rollouts(operator: Operator, problem: Problem) -> list[Solution]:
    """The operator's solution with the network, and without it."""
    batch = operator.prepare(problem)
    return [Solution.record(problem, operator.rollout(batch, use_network)) for use_network in (True, False)]


def rollout_errors(operator: Operator, problem: Problem) -> Row:
    """The operator's errors against finite elements, with the network and without it."""
    reference = reference_solution(problem)
    return error_columns(*(errors(solution, reference) for solution in rollouts(operator, problem)))
