from pathlib import Path

from plasolver.evaluation.reference import classical_iterations, read_reference
from plasolver.io.run import Run
from plasolver.io.store import Store
from plasolver.reports.tables import comparison_table

RELEASED = Path(__file__).parents[1] / "fixtures/v1"


def test_a_label_without_the_count_of_the_default_guess_gets_it_when_read():
    store = Store.open(next(RELEASED.glob("data/*.zarr")))
    assert "default" not in store.label("test", 0)[1]
    reference = read_reference(store, "test", 0)
    assert reference.newton_iterations == classical_iterations(reference.problem, store.settings["correction"])
    assert reference.newton_iterations["default"] > 0


def test_a_comparison_counts_the_default_guess_or_says_that_a_run_did_not():
    old = Run.read(RELEASED / "run").metrics
    old["newton_iterations"] = {"zero": 120, "elastic": 88, "operator": 74}
    new = old | {"newton_iterations": old["newton_iterations"] | {"default": 78}}
    rows = {title: cells for title, *cells in comparison_table({"old": old, "new": new}).rows}
    assert rows["Newton iterations (best classical)"] == ["74.0 (88.0, default not counted)", "74.0 (78.0)"]
