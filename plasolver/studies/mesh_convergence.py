"""Convergence of the finite element reference in space and time."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from plasolver.errors import InputError
from plasolver.evaluation.errors import relative_error
from plasolver.mechanics.solution import Solution
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.rows import reference_solution
from plasolver.studies.runner import StudyRunner

Quantities = dict[str, np.ndarray]
PLOTTED_COLUMNS = ("reaction_%", "mises_%", "peeq_%", "largest_peeq_%")


def mesh_convergence(
    runner: StudyRunner,
    cases: tuple[str, ...] = ("p_np", "p_ul", "p_cy"),
    nodes: tuple[int, ...] = (600, 2500, 10000, 40000),
    finest_nodes: int = 250000,
    steps: tuple[int, ...] = (10, 20, 40, 80, 160),
    finest_steps: int = 640,
) -> list[StudyResult]:
    """Solve one problem of each case on finer meshes and in more steps, and compare with the finest solution."""
    if max(nodes) >= finest_nodes or max(steps) >= finest_steps:
        raise InputError("study.finest_nodes and study.finest_steps must exceed all of study.nodes and study.steps.")
    meshes, paths = [], []
    for case in cases:
        meshes += runner.measure(case, ("meshes", nodes, finest_nodes), _refine_mesh, runner, case, nodes, finest_nodes)
        paths += runner.measure(case, ("paths", steps, finest_steps), _refine_steps, runner, case, steps, finest_steps)
    by_mesh = f"Against {finest_nodes:,} nodes, over all steps. The largest PEEQ is that of the last step."
    by_steps = f"At the end of the path, against {finest_steps} steps."
    return [
        StudyResult("meshes", by_mesh, meshes, line_plot(meshes, "nodes", ["case"], PLOTTED_COLUMNS, log="xy")),
        StudyResult("steps", by_steps, paths, line_plot(paths, "steps", ["case"], PLOTTED_COLUMNS, log="xy")),
    ]


def _refine_mesh(runner: StudyRunner, case: str, nodes: tuple[int, ...], finest: int) -> list[Row]:
    solutions = (reference_solution(runner.problem(case, 0, {"data.test_mesh.nodes": n})) for n in (finest, *nodes))
    fine, rows = next(solutions), []
    exact, triangulation = _quantities(fine), Delaunay(_centres(fine))
    for solution in solutions:
        interpolated = {
            name: LinearNDInterpolator(triangulation, exact[name].T)(_centres(solution)).T for name in ("mises", "peeq")
        }
        rows.append(
            {"case": case, "nodes": len(solution.points)} | _differences(_quantities(solution), exact | interpolated)
        )
    return rows


def _refine_steps(runner: StudyRunner, case: str, steps: tuple[int, ...], finest: int) -> list[Row]:
    solutions = (reference_solution(runner.problem(case, 0, {"case.path.steps": n})) for n in (finest, *steps))
    exact, *ends = ({name: values[-1:] for name, values in _quantities(solution).items()} for solution in solutions)
    return [{"case": case, "steps": count} | _differences(end, exact) for count, end in zip(steps, ends, strict=True)]


def _quantities(solution: Solution) -> Quantities:
    return {
        "reaction": np.hstack(list(solution.reactions.values())),
        "mises": solution.mises,
        "peeq": solution.peeq,
        "largest_peeq": solution.peeq[-1:].max(1, keepdims=True),
    }


def _differences(values: Quantities, exact: Quantities) -> Row:
    return error_columns({name: relative_error(values[name], exact[name]) for name in values})


def _centres(solution: Solution) -> np.ndarray:
    return solution.points[solution.problem.mesh.cells].mean(1)
