import numpy as np
import pytest
import torch

from plasolver import Displacement, Problem
from plasolver.io.run import Run
from plasolver.operators.batch import RolloutState
from plasolver.operators.model_file import make_operator
from plasolver.studies.boundary import cell_layers
from plasolver.studies.laplace import AUTOMATIC, DISTANCE, SHAPE_FUNCTIONS, STRONG, Square, evaluate
from plasolver.studies.rows import group_by
from tests.samples import MATERIALS, grid, plate


def column(rows, name):
    return np.array([row[name] for row in rows])


def test_table_stands_beside_the_paper_and_newton_converges_quadratically(study):
    tables = study("table", "case=p_cy")
    ours, _, published = tables["errors"]
    assert (published["variant"], published["mises_%"]) == ("published", pytest.approx(1.96))
    assert ours["mises_%"] < ours["mises_without_network_%"]
    for rows in group_by(tables["newton_curves"], ["start"]).values():
        errors = column(rows, "relative_error")
        close = np.flatnonzero(errors < 1e-3)[0]
        assert errors[close + 1] < max(100 * errors[close] ** 2, 1e-9)


def test_table_counts_the_default_guess_even_if_a_cached_run_lacks_it(study, monkeypatch):
    monkeypatch.setattr("plasolver.studies.running.write_study", lambda *_: None)
    tables = study("table", "case=p_cy")
    counts = tables["newton_iterations"][0]
    assert "default" in column(tables["newton_curves"], "start")
    best = min(counts[guess] for guess in ("zero", "previous", "extrapolated", "elastic", "default"))
    assert counts["speed_up_over_best"] == best / counts["operator"]

    def read_without_default(folder, read=Run.read):
        run = read(folder)
        del run.metrics["newton_iterations"]["default"]
        return run

    monkeypatch.setattr(Run, "read", read_without_default)
    assert study("table", "case=p_cy")["newton_iterations"] == tables["newton_iterations"]


def test_data_and_physics_are_trained_apart_for_each_seed(study):
    tables = study("data_vs_physics", "case=p_cy")
    errors = column(tables["seeds"], "displacement_%")
    assert len(set(errors)) == 4
    assert column(tables["errors"], "displacement_%") == pytest.approx(errors.reshape(2, 2).mean(1))
    assert column(tables["errors"], "displacement_std_%") == pytest.approx(errors.reshape(2, 2).std(1))


def test_both_networks_face_the_same_problems(study):
    transolver, fno = study("fno_vs_transolver")["errors"]
    assert transolver["mises_without_network_%"] == fno["mises_without_network_%"]
    assert transolver["weights"] != fno["weights"]


def test_with_the_steps_and_all_points_of_training_the_errors_are_those_of_the_test(study):
    options = ("case=p_cy", "study.variants=paper")
    tested = study("table", *options)["errors"][0]
    by_steps = {row["steps"]: row for row in study("path_invariance", *options)["errors"]}
    by_mesh = study("mesh_invariance", *options)
    assert by_steps[10]["mises_%"] == pytest.approx(tested["mises_%"], rel=1e-3)
    assert by_steps[5]["mises_%"] != pytest.approx(tested["mises_%"], rel=1e-3)
    assert by_mesh["meshes"][0]["mises_%"] == pytest.approx(tested["mises_%"], rel=1e-3)
    assert by_mesh["shares"][-1]["displacement_%"] == pytest.approx(tested["displacement_%"], rel=1e-3)


def test_batch_sizes_get_equal_epochs_and_then_equal_updates(study):
    rows = group_by(study("batch_size")["errors"], ["equal"])
    assert column(rows["epochs",], "epochs").tolist() == [1, 1]
    assert column(rows["updates",], "epochs").tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("derivatives", "boundary", "expected"),
    [
        (AUTOMATIC, STRONG, -3),  # no gradient at any Gauss point, and a work of 3
        (SHAPE_FUNCTIONS, STRONG, (3 * 4) ** 2 / 4 / 2 - 3),  # a slope of 3 x 4 in a quarter of the square
        (AUTOMATIC, DISTANCE, 3**2 / 2 - 3),  # T = 3 x
        (SHAPE_FUNCTIONS, DISTANCE, 3**2 / 2 - 3),
    ],
)
def test_the_laplace_energy_of_a_constant_output(derivatives, boundary, expected):
    square = Square.of(4)
    fields = evaluate(lambda points: 0 * points[..., :1] + 3, square, derivatives, boundary)
    assert square.energy(*fields).item() == pytest.approx(expected)


def test_strong_imposition_needs_shape_functions_to_reach_the_exact_laplace_solution(study):
    rows = {(row["derivatives"], row["boundary"]): row for row in study("laplace")["errors"]}
    unbounded = rows.pop((AUTOMATIC, STRONG))
    assert unbounded["energy"] < -5
    assert unbounded["temperature_%"] > 10 * unbounded["temperature_without_network_%"]
    assert len(rows) == 3
    for row in rows.values():  # T = x has the energy -1/2
        assert row["energy"] == pytest.approx(-0.5, abs=1e-3)
        assert row["temperature_%"] < 2
    for boundary in (STRONG, DISTANCE):  # Galerkin: the excess energy is half the squared error of the gradient
        row = rows[SHAPE_FUNCTIONS, boundary]
        assert row["energy"] + 0.5 == pytest.approx((row["gradient_%"] / 100) ** 2 / 2, abs=1e-12)


def test_an_untrained_network_without_lift_tears_the_cells_at_the_supports(study):
    faded, _, strong = study("boundary")["errors"]
    assert strong["mises_at_supports_%"] > 2 * faded["mises_at_supports_%"]


def test_layers_count_cells_from_the_supports():
    problem = Problem(grid(count=4, jitter=0), MATERIALS["linear"], [Displacement({"x": 0}, 0, 0)])
    assert np.array_equal(cell_layers(problem), 4 * problem.mesh.points[problem.mesh.cells, 0].min(1))


@pytest.mark.parametrize("features", ["pointwise", "strong", "strong_lifted"])
def test_every_treatment_meets_the_supports(features):
    network = {"kind": "transolver", "layers": 1, "width": 8, "heads": 1, "slices": 2}
    operator, problem = make_operator(2, {"kind": "direct", "features": features}, network), plate()
    torch.nn.init.ones_(operator.network.head.bias)
    batch, loading = operator.prepare(problem), problem.loading
    displacement = operator.step(batch, RolloutState.start(batch)).displacement.numpy()
    assert np.allclose(displacement[loading.fixed], loading.factors[0] @ loading.displacement[:, loading.fixed])


def test_patch_stops_at_the_first_budget_that_matches(study):
    rows = study("patch", "study.updates=[5,40,100000]", "study.tolerance=0.25")["errors"]
    assert column(rows, "matched").tolist() == ["no", "yes"]


def test_the_reference_converges_at_second_order_in_space_and_first_in_time(study):
    tables = study("mesh_convergence")
    coarse, fine = column(tables["meshes"], "reaction_%")
    assert coarse / fine == pytest.approx((16 - 1) / (4 - 1), rel=0.2)  # cells 4 and 2 times the reference's
    coarse, fine = column(tables["steps"], "mises_%")[1:]
    assert coarse / fine == pytest.approx((8 - 1) / (4 - 1), rel=0.2)


def test_the_deep_energy_method_stands_beside_the_paper_and_beats_its_lift(study):
    here, published = study("deep_energy", "study.laws=saturating")["errors"][:2]
    assert published["mises_%"] == pytest.approx(0.3342)
    assert here["mises_%"] < here["mises_without_network_%"] / 4


def test_scaling_leaves_the_deep_energy_method_out_of_large_meshes(study):
    rows = group_by(study("scaling", "case=p_cy")["seconds"], ["method"])
    assert column(rows["FEM",], "nodes").tolist() == [100, 400]
    assert column(rows["deep energy",], "nodes").tolist() == [100]
    assert all(row["mises_%"] < row["mises_without_network_%"] for row in rows["operator: residual",])
