"""The largest problems: a million nodes in 2D, by the solver and by an operator, and 100,000 nodes in 3D."""

from collections.abc import Iterator

from benchmarks.decks import holed_block_deck
from benchmarks.growth import cost
from benchmarks.measure import gigabytes, in_fresh_process, show, timed
from benchmarks.network import paper_operator
from benchmarks.problems import plate, solve
from benchmarks.solid import solve_deck

STEPS = 3


def _operator(nodes: int) -> tuple[float, float]:
    operator, problem = paper_operator("residual"), plate(nodes, steps=1)
    solve(plate(100), method="operator", model=operator)
    return timed(lambda: list(operator.rollout(operator.prepare(problem))))[0], gigabytes()[1]


def _solid() -> tuple[float, float]:
    first_step = holed_block_deck(100_000).split("*End Step")[0] + "*End Step\n"
    return timed(lambda: solve_deck(first_step))[0], gigabytes()[1]


def _rows() -> Iterator[list[object]]:
    for nodes in (100_000, 1_000_000):
        yield ["direct operator, 747,000 weights", f"{nodes:,}", 1, *in_fresh_process(_operator, nodes)]
    seconds, _, peak = in_fresh_process(cost, 1_000_000, STEPS, {})
    yield ["fem", "1,000,000", STEPS, seconds / STEPS, peak]
    seconds, peak = in_fresh_process(_solid)
    yield ["fem, 3D", "100,000", 4, seconds / 4, peak]


def run() -> None:
    show(["method", "nodes", "steps", "seconds per step, with set-up", "GB"], _rows())
