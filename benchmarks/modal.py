"""The shipped modal models against the solver, on new meshes, with set-up and all fields."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import plasolver
from benchmarks.measure import show, timed
from benchmarks.problems import bare, solve, warm_up
from plasolver.evaluation import scores
from plasolver.evaluation.errors import FIELDS, errors
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.operator import Operator

HEADER = [
    "case",
    "nodes",
    "solver, s",
    "model, s",
    "ratio",
    *(f"{field}, %" for field in FIELDS),
    "fixed basis: mises, %",
]


def run() -> None:
    show(HEADER, rows({"m_g_p_n": (10_000, 5), "m_g_p_soft": (10_000, 5), "cube": (10_000, 1)}))


def rows(sizes: dict[str, tuple[int, int]]) -> Iterator[list[object]]:
    """For each case, the means over so many test problems with so many nodes."""
    warm_up()
    for case, (nodes, count) in sizes.items():
        model, draw = plasolver.load_model(f"{case}_modal"), partial(plasolver.draw_problem, f"case={case}")
        predict(model, draw("scale=smoke"))
        problems = [draw("scale=laptop", f"data.test_mesh.nodes={nodes}", index=index) for index in range(count)]
        solver, own, *rest = np.mean([_measure(model, problem) for problem in problems], axis=0)
        yield [case, len(problems[0].mesh.points), solver, own, solver / own, *(100 * error for error in rest)]


def predict(model: Operator, problem: Problem) -> Solution:
    (solution,) = plasolver.predict(model, [problem])
    _ = solution.mises  # reading one field recovers them all
    return solution


def _measure(model: Operator, problem: Problem) -> list[float]:
    solver, exact = timed(lambda: solve(problem))
    own, solution = timed(lambda: predict(model, bare(problem)))
    fixed = errors(scores.predict(model, problem, use_network=False), exact)["mises"]
    return [solver, own, *errors(solution, exact).values(), fixed]
