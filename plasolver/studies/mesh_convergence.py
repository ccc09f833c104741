"""How far the finite element reference can be trusted."""

from functools import partial

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from plasolver.errors import InputError
from plasolver.evaluation.errors import relative_error
from plasolver.mechanics.solution import Solution
from plasolver.studies.findings import Finding, Row, error_columns
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import reference_solution

Measures = dict[str, np.ndarray]
MEASURED = ("reaction_%", "mises_%", "peeq_%", "largest_peeq_%")


def mesh_convergence(
    lab: Lab,
    cases: tuple[str, ...] = ("p_np", "p_ul", "p_cy"),
    nodes: tuple[int, ...] = (600, 2500, 10000, 40000),
    finest_nodes: int = 250000,
    steps: tuple[int, ...] = (10, 20, 40, 80, 160),
    finest_steps: int = 640,
) -> list[Finding]:
    """One problem of each case is solved on finer meshes and in more steps, and held against the finest solution."""
    if max(nodes) >= finest_nodes or max(steps) >= finest_steps:
        raise InputError("study.finest_nodes and study.finest_steps must exceed all of study.nodes and study.steps.")
    meshes, paths = [], []
    for case in cases:
        meshes += lab.measure(case, ("meshes", nodes, finest_nodes), partial(_meshes, lab, case, nodes, finest_nodes))
        paths += lab.measure(case, ("paths", steps, finest_steps), partial(_paths, lab, case, steps, finest_steps))
    by_mesh = f"Against {finest_nodes:,} nodes, over all steps. The largest PEEQ is that of the last step."
    by_steps = f"At the end of the path, against {finest_steps} steps."
    return [
        Finding("meshes", by_mesh, meshes, lines(meshes, "nodes", ["case"], MEASURED, log="xy")),
        Finding("steps", by_steps, paths, lines(paths, "steps", ["case"], MEASURED, log="xy")),
    ]


def _meshes(lab: Lab, case: str, nodes: tuple[int, ...], finest: int) -> list[Row]:
    solutions = (reference_solution(lab.problem(case, 0, {"data.test_mesh.nodes": n})) for n in (finest, *nodes))
    fine, rows = next(solutions), []
    exact, known = _measures(fine), Delaunay(_centres(fine))
    for own in solutions:
        moved = {name: LinearNDInterpolator(known, exact[name].T)(_centres(own)).T for name in ("mises", "peeq")}
        rows.append({"case": case, "nodes": len(own.points)} | _differences(_measures(own), exact | moved))
    return rows


def _paths(lab: Lab, case: str, steps: tuple[int, ...], finest: int) -> list[Row]:
    solutions = (reference_solution(lab.problem(case, 0, {"case.path.steps": n})) for n in (finest, *steps))
    exact, *ends = ({name: values[-1:] for name, values in _measures(own).items()} for own in solutions)
    return [{"case": case, "steps": count} | _differences(end, exact) for count, end in zip(steps, ends, strict=True)]


def _measures(solution: Solution) -> Measures:
    return {
        "reaction": np.hstack(list(solution.reactions.values())),
        "mises": solution.mises,
        "peeq": solution.peeq,
        "largest_peeq": solution.peeq[-1:].max(1, keepdims=True),
    }


def _differences(own: Measures, exact: Measures) -> Row:
    return error_columns({name: relative_error(own[name], exact[name]) for name in own})


def _centres(solution: Solution) -> np.ndarray:
    return solution.points[solution.problem.mesh.cells].mean(1)
