"""`cube_modal` against the solver at 100,000 nodes. The solver needs minutes, and 15 GB."""

from benchmarks.measure import show
from benchmarks.modal import HEADER, rows


def run() -> None:
    show(HEADER, rows({"cube": (100_000, 1)}))
