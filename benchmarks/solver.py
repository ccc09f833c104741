"""The solver against NGSolve, its fastest peer, on the plate at 10,000 nodes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.measure import show, timed
from benchmarks.problems import plate, solve
from plasolver.mechanics.solution import Solution

HARDENING = (500, 5)
HEADER = ("H", "solver", "seconds", "over auto", "deviation of the last u")
VARIANTS = {"form": "NGSolve, compiled weak form", "matrix": "NGSolve, strain matrix and NumPy"}


def run() -> None:
    for H in HARDENING:
        solve(plate(500, H))
    show(HEADER, (row for H in HARDENING for row in _rows(H)))


def deviation(last: np.ndarray, solution: Solution) -> float:
    return float(np.linalg.norm(last - solution.displacement[-1]) / np.linalg.norm(last))


def _rows(H: float) -> Iterator[list[object]]:
    problem = plate(10_000, H)
    seconds, solution = timed(partial(solve, problem))
    yield [H, "auto", seconds, 1, ""]
    for variant, name in VARIANTS.items():
        if not peers.HAS_NGSOLVE:
            yield [H, name, "skipped: not installed", "", ""]
            continue
        try:
            theirs, last = peers.ngsolve(problem, variant)
        except RuntimeError as error:
            yield [H, name, " ".join(str(error).split()), "", ""]
        else:
            yield [H, name, theirs, theirs / seconds, deviation(last, solution)]
