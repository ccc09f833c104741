"""How the solver's time and memory grow from 10,000 to 100,000 nodes."""

from benchmarks.measure import gigabytes, in_fresh_process, show, timed
from benchmarks.problems import plate, solve, warm_up


def cost(nodes: int, steps: int, options: dict[str, str]) -> tuple[float, float, float]:
    """Seconds, the memory that the solve adds, and the peak of the whole process."""
    warm_up()
    problem, before = plate(nodes, steps=steps), gigabytes()[0]
    seconds = timed(lambda: solve(problem, **options))[0]
    return seconds, gigabytes()[1] - before, gigabytes()[1]


def run() -> None:
    small, large = (in_fresh_process(cost, nodes, 40, {}) for nodes in (10_000, 100_000))
    ratios = [after / before for before, after in zip(small, large, strict=True)]
    show(["nodes", "seconds", "GB added", "GB in all"], [["10,000", *small], ["100,000", *large], ["ratio", *ratios]])
