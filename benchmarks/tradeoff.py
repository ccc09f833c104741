"""Error against seconds at 10,000 nodes: the shipped operators, plain sweeps, and the solver at loose tolerances."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import plasolver
from benchmarks.measure import show, timed
from benchmarks.problems import solve, warm_up
from plasolver.evaluation.errors import errors
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.hybrid.ansatz import Hybrid
from plasolver.operators.operator import Operator

PICTURE = Path("runs/tradeoff.png")
CASES = {"m_g_p_n": "the paper's material", "m_g_p_soft": "soft hardening"}
Runs = dict[str, dict[str, Callable[[], Solution]]]


def run() -> None:
    warm_up()
    figure = Figure((10, 4), layout="constrained")
    for axes, (case, title) in zip(figure.subplots(1, 2), CASES.items(), strict=True):
        problem, rows = plasolver.draw_problem(f"case={case}", "scale=paper"), []
        reference = solve(problem, tol=1e-9)
        for family, runs in _runs(problem, case).items():
            points = [
                (seconds, 100 * errors(solution, reference)["mises"]) for seconds, solution in map(timed, runs.values())
            ]
            rows += [[family, setting, *point] for setting, point in zip(runs, points, strict=True)]
            axes.semilogy(
                *zip(*points, strict=True),
                "o-" if len(points) > 1 else "*",
                markersize=5 if len(points) > 1 else 13,
                label=family,
            )
        show([case, "", "seconds", "Mises error, %"], rows)
        axes.set(title=f"{case}: {title}", xlabel="seconds for 40 steps, with set-up", ylabel="Mises error, %")
        axes.grid(True, "both", alpha=0.3)
        axes.legend()
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100, metadata={"Software": None})
    print(f"The plot is {PICTURE}.")


def _runs(problem: Problem, case: str) -> Runs:
    runs: Runs = {
        "solver": {f"tol {tol:g}": partial(solve, problem, tol=tol) for tol in (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5)},
        "plain sweeps": {f"{count} a step": partial(_sweeps, problem, count) for count in (2, 5, 12)},
        "general": {"": partial(_rollout, plasolver.load_model("general"), problem)},
    }
    if case == "m_g_p_n":
        runs["m_g_p_n_direct"] = {"": partial(_rollout, plasolver.load_model("m_g_p_n_direct"), problem)}
    return runs


def _rollout(operator: Operator, problem: Problem, use_network: bool = True) -> Solution:
    bare = replace(problem)
    return Solution.record(bare, operator.rollout(operator.prepare(bare), use_network))


def _sweeps(problem: Problem, count: int) -> Solution:
    operator = plasolver.load_model("general")
    operator.ansatz = Hybrid(count)
    return _rollout(operator, problem, use_network=False)
