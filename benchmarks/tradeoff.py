"""Error against seconds at 10,000 nodes: every method, with the solver at loose tolerances and on coarser meshes."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import plasolver
from benchmarks.measure import show
from benchmarks.problems import solve, warm_up
from benchmarks.reduced import RANGES
from plasolver.cases.case import SampleKey
from plasolver.evaluation.tradeoff import Point, measure, operator_point, solver_points
from plasolver.operators.operator import Operator
from plasolver.reports.tradeoff import duration, tradeoff_figure
from plasolver.workflows.building import build_case
from plasolver.workflows.config import load_config
from plasolver.workflows.testing import coarser_problems

PICTURE = Path("runs/tradeoff.png")
CASES = {
    "m_g_p_n": ("the paper's material", ["m_g_p_n_modal", "m_g_p_n_direct", "general"]),
    "m_g_p_soft": ("soft hardening", ["m_g_p_soft_modal", "general"]),
}


def run() -> None:
    warm_up()
    panels = {f"{case}: {title}": _points(case, models) for case, (title, models) in CASES.items()}
    for title, methods in panels.items():
        rows = (
            [name, own.setting, own.seconds, 100 * own.mises_error] for name, some in methods.items() for own in some
        )
        show([title, "", "seconds", "Mises error, %"], rows)
    PICTURE.parent.mkdir(exist_ok=True)
    tradeoff_figure(panels).savefig(PICTURE, dpi=100, metadata={"Software": None})
    print(f"The plot is {PICTURE}.")


def _points(name: str, models: list[str]) -> dict[str, list[Point]]:
    case, key = build_case(load_config([f"case={name}", "scale=paper"])), SampleKey(0, "test", 0)
    problem = case.draw(key)
    reference = solve(problem, tol=1e-9)
    methods = solver_points(reference, coarser_problems(case, key), repeats=2)

    def label(name: str, verb: str, model: Operator) -> str:
        return f"{name}, {verb} in {duration(model.origin['seconds'])}"

    reduced = plasolver.reduce(replace(problem, history=RANGES))
    methods[label("reduced (this part only)", "built", reduced)] = [operator_point(reduced, reference, repeats=3)]
    for model in models:
        operator = plasolver.load_model(model)
        methods[label(model, "trained", operator)] = [operator_point(operator, reference, 3 if "modal" in model else 1)]
    warm = partial(solve, method="warm", model=models[0], tol=1e-4)
    methods[f"solver from {models[0]}, tol 0.0001"] = [measure("", warm, problem, reference, 1)]
    return methods
