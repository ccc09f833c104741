"""Two ways to meet the supports."""

from functools import partial

import numpy as np

from plasolver.evaluation.errors import relative_error
from plasolver.files.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.model_file import load_model
from plasolver.studies.findings import Finding, Row, error_columns
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import means, reference_solution, rollouts, scores

TREATMENTS = {"distance function": "pointwise", "strong, with the lift": "strong_lifted", "strong": "strong"}
LAYERS = 6


def boundary(lab: Lab, case: str = "p_cy", problems: int = 10) -> list[Finding]:
    """The pointwise network, with the distance function and with the output overwritten on the supports."""
    rows, profile = [], []
    for treatment, features in TREATMENTS.items():
        run = lab.train(case, "pointwise", {"operator.features": features})
        found = lab.measure(case, ("layers", run.folder.name, problems), partial(_profile, lab, case, run, problems))
        layers = [{"treatment": treatment} | row for row in means(found, "cells_from_support")]
        at_supports = {key.replace("mises", "mises_at_supports"): v for key, v in layers[0].items() if "mises" in key}
        rows.append({"treatment": treatment} | scores(run) | at_supports)
        profile += layers
    figure = lines(profile, "cells_from_support", ["treatment"], ["mises_%", "peeq_%"])
    return [
        Finding("errors", "On the test problems; the last column in the cells that touch a support.", rows),
        Finding("layers", "In each layer of cells, counted from the supports.", profile, figure, False),
    ]


def layers_of(problem: Problem) -> np.ndarray:
    """For each cell, how many cells lie between it and a support, up to `LAYERS`."""
    cells, reached = problem.mesh.cells, problem.loading.fixed.sum(1) > 0
    layer = np.zeros(len(cells), int)
    for _ in range(LAYERS):
        touching = (reached[cells] & (cells >= 0)).any(1)
        layer += ~touching
        reached[cells[touching][cells[touching] >= 0]] = True
    return layer


def _profile(lab: Lab, case: str, run: Run, problems: int) -> list[Row]:
    operator, rows = load_model(run.folder), []
    for problem in (lab.problem(case, index) for index in range(problems)):
        reference, solutions, layer = reference_solution(problem), rollouts(operator, problem), layers_of(problem)
        for depth in np.unique(layer[layer < LAYERS]):
            inside = layer == depth
            errors = [
                {
                    n: relative_error(getattr(own, n)[:, inside], getattr(reference, n)[:, inside])
                    for n in ("mises", "peeq")
                }
                for own in solutions
            ]
            rows.append({"cells_from_support": int(depth)} | error_columns(*errors))
    return rows
