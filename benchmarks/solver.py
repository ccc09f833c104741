"""The solver against NGSolve, its fastest peer, on the plate at 10,000 nodes."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks import peers
from benchmarks.measure import show, timed
from benchmarks.problems import plate, solve
from plasolver.mechanics.solution import Solution

HARDENING, ROUNDS = (500, 5), 3
HEADER = ("H", "solver", "seconds", "over auto", "deviation of the last u")
VARIANTS = {"form": "NGSolve, compiled weak form", "matrix": "NGSolve, strain matrix and NumPy"}


def run() -> None:
    for H in HARDENING:
        solve(plate(5000, H))  # loads the kernels, as NGSolve's time leaves out its compiler
    show(HEADER, (row for H in HARDENING for row in _rows(H)))


def deviation(last: np.ndarray, solution: Solution) -> float:
    return float(np.linalg.norm(last - solution.displacement[-1]) / np.linalg.norm(last))


def _rows(H: float) -> Iterator[list[object]]:
    """The solvers take turns, and each time is the median of the rounds."""
    problem = plate(10_000, H)
    variants = VARIANTS if peers.HAS_NGSOLVE else {}
    ours, theirs = [], {variant: list[tuple[float, np.ndarray]]() for variant in variants}
    for _ in range(ROUNDS):
        seconds, solution = timed(partial(solve, problem))
        ours.append(seconds)
        for variant in list(theirs):
            try:
                theirs[variant].append(peers.ngsolve(problem, variant))
            except RuntimeError as error:
                del theirs[variant]
                yield [H, variants[variant], " ".join(str(error).split()), "", ""]
    yield [H, "auto", median(ours), 1, ""]
    for variant, runs in theirs.items():
        seconds = median(own for own, _ in runs)
        yield [H, variants[variant], seconds, seconds / median(ours), deviation(runs[-1][1], solution)]
    if not variants:
        yield [H, "NGSolve", "skipped: not installed", "", ""]
