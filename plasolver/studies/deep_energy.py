"""The deep energy method, on the problem of the paper's appendix."""

from dataclasses import replace

import numpy as np

from plasolver.cases.plate import SUPPORTS
from plasolver.compiling import clock
from plasolver.evaluation.errors import FIELDS, relative_error, scalar_field
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.methods.deep_energy import ITERATIONS, deep_energy_steps
from plasolver.solvers.system import WorkCounts
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.rows import reference_solution
from plasolver.studies.runner import StudyRunner

# From Wang et al., at 9,443 cells: the L1 errors of the four fields, by law and step.
PUBLISHED = {
    ("linear", 10): (0.000267, 0.003522, 0.004084, 0.004062),
    ("linear", 20): (0.000354, 0.003604, 0.003565, 0.010044),
    ("linear", 30): (0.000435, 0.003606, 0.003659, 0.021834),
    ("saturating", 10): (0.000209, 0.003342, 0.004177, 0.004169),
    ("saturating", 20): (0.000335, 0.003559, 0.004255, 0.008117),
    ("saturating", 30): (0.000519, 0.004181, 0.005091, 0.014021),
}


def deep_energy(
    runner: StudyRunner,
    laws: tuple[str, ...] = ("linear", "saturating"),
    nodes: int = 2500,
    iterations: int = ITERATIONS,
) -> list[StudyResult]:
    """Solve a plate that is pulled, pushed and released, by the deep energy method and by finite elements.

    `iterations` is the number of L-BFGS iterations in a load step.
    """
    rows: list[Row] = []
    listed: list[Row] = []
    for law in laws:
        problem = pulled_plate(runner, law, nodes)
        measured = runner.measure("p_cy", ("dem", law, nodes, iterations), _errors, problem, iterations)
        rows += [{"law": law} | row for row in measured]
    for row in rows:
        if published := PUBLISHED.get(key := (row["law"], row["step"])):
            labels = dict(zip(("law", "step"), key, strict=True))
            listed.append(labels | {"source": "here"} | row)
            listed.append(labels | {"source": "published"} | error_columns(dict(zip(FIELDS, published, strict=True))))
    return [
        StudyResult("errors", "In L1. The seconds are those of all 40 steps.", listed),
        StudyResult(
            "steps", "In L1. The load passes zero at steps 20 and 40.", rows, line_plot(rows, "step", ["law"]), False
        ),
    ]


def pulled_plate(runner: StudyRunner, law: str, nodes: int) -> Problem:
    """The plate with a free right edge. The paper gives no numbers for the load history, so this one is ours."""
    plate = runner.problem("p_cy", 0, {"data.test_mesh.nodes": nodes, "case.material.hardening": law})
    left, bottom, _, top = SUPPORTS
    history = {"fy": np.interp(np.arange(1, 41), [0, 10, 30, 40], [0, 1, -1, 0])}
    return replace(plate, boundary=(left, bottom, top), history=history)


def _errors(problem: Problem, iterations: int) -> list[Row]:
    began = clock()
    reference, between = reference_solution(problem), clock()
    solution = Solution.record(problem, deep_energy_steps(problem, WorkCounts(), iterations))
    seconds = {"fem_seconds": between - began, "dem_seconds": clock() - between}
    without_network = Solution.record(problem, deep_energy_steps(problem, WorkCounts(), iterations=0))
    return [
        {"step": row + 1}
        | error_columns(*(_l1_errors(predicted, reference, row) for predicted in (solution, without_network)))
        | seconds
        for row in range(problem.rows)
    ]


def _l1_errors(solution: Solution, reference: Solution, row: int) -> dict[str, float]:
    return {n: relative_error(scalar_field(solution, n)[[row]], scalar_field(reference, n)[[row]], 1) for n in FIELDS}
