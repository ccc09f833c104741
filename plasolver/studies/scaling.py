"""Solution time against the size of the mesh."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from plasolver.compiling import clock
from plasolver.evaluation.errors import relative_error
from plasolver.evaluation.scores import TIMED_TOLERANCE
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.methods.deep_energy import ITERATIONS, deep_energy_steps
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System, WorkCounts
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.runner import StudyRunner
from plasolver.tensors import mises

Solver = Callable[[Problem], Iterator[Step]]
WARM_UP_NODES = 100


def scaling(
    runner: StudyRunner,
    case: str = "p_ul",
    variants: tuple[str, ...] = ("residual", "paper"),
    nodes: tuple[int, ...] = (1000, 10000, 100000, 1000000),
    most_dem_nodes: int = 1000000,
    iterations: int = ITERATIONS,
) -> list[StudyResult]:
    """Solve one problem on finer and finer meshes, by finite elements, the deep energy method and the operators.

    The deep energy method runs on meshes of up to `most_dem_nodes` nodes, with `iterations` iterations in a load step.
    """
    runs, rows = {variant: runner.train(case, variant).folder for variant in variants}, []
    device = "cuda" if torch.cuda.is_available() and runner.config(case)["trainer"]["accelerator"] != "cpu" else "cpu"
    operators = {f"operator: {name}": partial(_rollout, load_model(run).to(device)) for name, run in runs.items()}
    for count in nodes:
        solvers: dict[str, Solver] = dict(operators)
        if with_dem := count <= most_dem_nodes:
            solvers["deep energy"] = lambda problem: deep_energy_steps(problem, WorkCounts(), iterations)
        key = ("scaling", count, [run.name for run in runs.values()], with_dem and iterations, device)
        rows += runner.measure(case, key, _compare, runner, case, count, solvers)
    text = f"From the bare problem on, without training. The operators ran on {device}, and the others on the CPU."
    return [StudyResult("seconds", text, rows, line_plot(rows, "nodes", ["method"], ["seconds", "mises_%"], log="xy"))]


def _compare(runner: StudyRunner, case: str, count: int, solvers: dict[str, Solver]) -> list[Row]:
    problem, small = (runner.problem(case, 0, {"data.test_mesh.nodes": n}) for n in (count, WARM_UP_NODES))
    for solver in (_fem, *solvers.values()):  # so that loading compiled code is not timed
        next(solver(small))
    (fem_seconds, exact), size = _timed(_fem, problem), len(problem.mesh.points)
    baseline = {
        "mises": relative_error(_timed(partial(deep_energy_steps, work=WorkCounts(), iterations=0), problem)[1], exact)
    }
    rows = [{"method": "FEM", "nodes": size, "seconds": fem_seconds}]
    for name, solver in solvers.items():
        seconds, stress = _timed(solver, problem)
        row = {"method": name, "nodes": size, "seconds": seconds, "speed_up": fem_seconds / seconds}
        rows.append(row | error_columns({"mises": relative_error(stress, exact)}, baseline))
    return rows


def _timed(solver: Solver, problem: Problem) -> tuple[float, np.ndarray]:
    """The seconds, set-up included, and the Mises stress. A whole solution would take 4 GB at a million nodes."""
    fresh, began = replace(problem), clock()
    stress = [fresh.body.basis.cell_mean(mises(step.stress).cpu()).numpy() for step in solver(fresh)]
    return clock() - began, np.array(stress)


def _fem(problem: Problem) -> Iterator[Step]:
    return load_steps(System(problem), QuasiNewton(), tolerance=TIMED_TOLERANCE)


def _rollout(operator: Operator, problem: Problem) -> Iterator[Step]:
    return iter(operator.rollout(operator.prepare(problem)))
