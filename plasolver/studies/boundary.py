"""Prescribed displacements, imposed by a distance function or strongly."""

import numpy as np

from plasolver.evaluation.errors import relative_error
from plasolver.io.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.model_file import load_model
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.rows import group_means, reference_solution, rollouts, run_errors
from plasolver.studies.runner import StudyRunner

TREATMENTS = {"distance function": "pointwise", "strong, with the lift": "strong_lifted", "strong": "strong"}
MAX_LAYERS = 6


def boundary(runner: StudyRunner, case: str = "p_cy", problems: int = 10) -> list[StudyResult]:
    """Train the pointwise network with a distance function, and with its output overwritten on the supports."""
    rows, profile = [], []
    for treatment, features in TREATMENTS.items():
        run = runner.train(case, "pointwise", {"operator.features": features})
        measured = runner.measure(
            case, ("layers", run.folder.name, problems), _errors_by_layer, runner, case, run, problems
        )
        layers = [{"treatment": treatment} | row for row in group_means(measured, "cells_from_support")]
        at_supports = {key.replace("mises", "mises_at_supports"): v for key, v in layers[0].items() if "mises" in key}
        rows.append({"treatment": treatment} | run_errors(run) | at_supports)
        profile += layers
    figure = line_plot(profile, "cells_from_support", ["treatment"], ["mises_%", "peeq_%"])
    return [
        StudyResult("errors", "On the test problems; the last column in the cells that touch a support.", rows),
        StudyResult("layers", "In each layer of cells, counted from the supports.", profile, figure, False),
    ]


def cell_layers(problem: Problem) -> np.ndarray:
    """For each cell, how many cells lie between it and a support, up to `MAX_LAYERS`."""
    cells, reached = problem.mesh.cells, problem.loading.fixed.sum(1) > 0
    layer = np.zeros(len(cells), int)
    for _ in range(MAX_LAYERS):
        touching = (reached[cells] & (cells >= 0)).any(1)
        layer += ~touching
        reached[cells[touching][cells[touching] >= 0]] = True
    return layer


def _errors_by_layer(runner: StudyRunner, case: str, run: Run, problems: int) -> list[Row]:
    operator, rows = load_model(run.folder), []
    for problem in (runner.problem(case, index) for index in range(problems)):
        reference, solutions, layer = reference_solution(problem), rollouts(operator, problem), cell_layers(problem)
        for depth in np.unique(layer[layer < MAX_LAYERS]):
            inside = layer == depth
            errors = [
                {
                    n: relative_error(getattr(solution, n)[:, inside], getattr(reference, n)[:, inside])
                    for n in ("mises", "peeq")
                }
                for solution in solutions
            ]
            rows.append({"cells_from_support": int(depth)} | error_columns(*errors))
    return rows
