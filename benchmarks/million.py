"""The largest problems: a million nodes in 2D, by the solver and by an operator, and a million unknowns in 3D."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import plasolver
from benchmarks.decks import holed_block_deck
from benchmarks.growth import cost
from benchmarks.measure import gigabytes, in_fresh_process, show, timed
from benchmarks.network import paper_operator
from benchmarks.problems import plate, solve
from plasolver.mechanics.problem import Problem

STEPS = 3


def _operator(nodes: int) -> tuple[float, float]:
    operator, problem = paper_operator("residual"), plate(nodes, steps=1)
    solve(plate(100), method="operator", model=operator)
    return timed(lambda: list(operator.rollout(operator.prepare(problem))))[0], gigabytes()[1]


def _solid(nodes: int) -> tuple[float, float]:
    """The block's first four increments, in all of which it flows. The peak of memory includes reading the deck."""
    solve(_block(100))
    problem = _block(nodes)
    seconds, solution = timed(lambda: solve(problem))
    assert (np.diff(solution.peeq.max(1), prepend=0) > 0).all()
    return seconds / problem.rows, gigabytes()[1]


def _block(nodes: int) -> Problem:
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(holed_block_deck(nodes).split("*End Step")[0] + "*End Step\n")
        return replace(plasolver.read_problem(Path(folder, "job.inp")), element="standard")


def _rows() -> Iterator[list[object]]:
    for nodes in (100_000, 1_000_000):
        yield ["direct operator, 747,000 weights", f"{nodes:,}", 1, *in_fresh_process(_operator, nodes)]
    seconds, _, peak = in_fresh_process(cost, 1_000_000, STEPS, {})
    yield ["fem", "1,000,000", STEPS, seconds / STEPS, peak]
    for nodes in (100_000, 340_000):
        yield ["fem, 3D", f"{nodes:,}", 4, *in_fresh_process(_solid, nodes)]


def run() -> None:
    show(["method", "nodes", "steps", "seconds per step, with set-up", "GB"], _rows())
