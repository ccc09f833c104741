"""The shipped models on test problems and on unseen parts: errors, the error estimate, and the warm start."""

from collections.abc import Iterable, Iterator

import numpy as np

import plasolver
from benchmarks import unseen
from benchmarks.measure import show
from benchmarks.problems import solve
from plasolver.evaluation.errors import FIELDS, errors
from plasolver.evaluation.reference import classical_iterations, newton_iterations
from plasolver.evaluation.scores import predict
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution

CASES = ("p_np", "p_ul", "p_cy", "p_cartoon", "g_p", "m_g_p_l", "m_g_p_n", "m_g_p_soft")
OWN_MODELS = {
    "p_np": ["p_np_paper"],
    "p_cy": ["p_cy_direct"],
    "m_g_p_n": ["m_g_p_n_direct", "m_g_p_n_modal"],
    "m_g_p_soft": ["m_g_p_soft_modal"],
}
# Nodes, and the number of test problems.
SIZES = {600: 6, 10_000: 1}
HEADER = [
    "model",
    "problems",
    "nodes",
    *(f"{field}, %" for field in FIELDS),
    *(f"{field} without network, %" for field in FIELDS),
    "smallest estimate / Mises error",
    "largest estimate / Mises error",
]


def run() -> None:
    ratios: list[float] = []
    show(HEADER, _rows(ratios))
    within = sum(1 / 3 <= ratio <= 3 for ratio in ratios)
    print(f"The estimate is within a factor of 3 of the Mises error on {within} of {len(ratios)} problems.\n")
    operator, soft = plasolver.load_model("general"), _tests("m_g_p_soft", 600)
    counts = [
        classical_iterations(p, 1e-4)
        | {"general": newton_iterations(p, operator.initial_guess(operator.prepare(p)), 1e-4)}
        for p in soft
    ]
    means = [[guess, f"{np.mean([count[guess] for count in counts]):.1f}"] for guess in counts[0]]
    show(["initial guess", "Newton iterations"], means)


def _tests(case: str, nodes: int) -> list[Problem]:
    overrides = (f"case={case}", "scale=laptop", f"data.test_mesh.nodes={nodes}")
    return [plasolver.draw_problem(*overrides, index=index) for index in range(SIZES[nodes])]


def _rows(ratios: list[float]) -> Iterator[list[object]]:
    if unseen.MESHES.is_dir():
        for name, part in unseen.PARTS.items():
            yield from _scored(name, [part()], ["general"], ratios)
    else:
        yield ["general", "unseen parts: skipped, set PLASOLVER_OUTSIDE", *[""] * (len(HEADER) - 2)]
    for nodes in SIZES:
        for case in CASES:
            yield from _scored(case, _tests(case, nodes), ["general", *OWN_MODELS.get(case, [])], ratios)


def _scored(name: str, problems: list[Problem], models: list[str], ratios: list[float]) -> Iterator[list[object]]:
    references = [solve(problem, tol=1e-8) for problem in problems]
    for model in models:
        operator = plasolver.load_model(model)
        predicted = [solve(problem, method="operator", model=operator) for problem in problems]
        plain = (predict(operator, p, use_network=False) for p in problems)
        own = [
            (p.summary.estimated_error or 0) / errors(p, r)["mises"] for p, r in zip(predicted, references, strict=True)
        ]
        ratios += own
        scores = (mean for solutions in (predicted, plain) for mean in _means(solutions, references))
        yield [model, name, len(problems[0].mesh.points), *scores, f"{min(own):.2g}", f"{max(own):.2g}"]


def _means(solutions: Iterable[Solution], references: list[Solution]) -> list[str]:
    means = np.mean([list(errors(*pair).values()) for pair in zip(solutions, references, strict=True)], axis=0)
    return [np.format_float_positional(100 * mean, 2, fractional=False, trim="-") for mean in means]
