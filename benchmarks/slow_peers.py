"""The solver against Newton's method, torch-fem and CalculiX, on the plate at 10,000 nodes."""

from collections.abc import Iterator
from functools import partial

from benchmarks import peers
from benchmarks.measure import OutOfTime, show, time_limit, timed
from benchmarks.problems import plate, solve
from benchmarks.solver import HARDENING, HEADER, deviation

# With soft hardening, torch-fem is stopped once it has taken this many times as long.
PATIENCE = 8


def run() -> None:
    for solver in ("auto", "newton"):
        solve(plate(5000, steps=4), solver=solver)
    show(HEADER, (row for H in HARDENING for row in _rows(H)))


def _rows(H: float) -> Iterator[list[object]]:
    problem = plate(10_000, H)
    seconds, solution = timed(partial(solve, problem))
    yield [H, "auto", seconds, 1, ""]
    others = {
        "newton": lambda problem: solve(problem, solver="newton").displacement[-1],
        "torch-fem": peers.HAS_TORCH_FEM and peers.torch_fem,
        "CalculiX": peers.HAS_CALCULIX and peers.calculix,
    }
    for name, other in others.items():
        if not callable(other):
            yield [H, name, "skipped: not installed", "", ""]
            continue
        try:
            with time_limit(PATIENCE * seconds if H < 100 else 0):
                theirs, last = timed(partial(other, problem))
        except OutOfTime:
            yield [H, name, "stopped", f"over {PATIENCE}", ""]
            continue
        except RuntimeError as error:
            yield [H, name, " ".join(str(error).split()), "", ""]
            continue
        yield [H, name, theirs, theirs / seconds, deviation(last, solution)]
