"""`reduce` and `predict`, against finite elements on histories that no model was built from."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps
from plasolver.cli import main
from plasolver.evaluation.errors import errors
from plasolver.operators.reduced import building
from tests.conftest import ROOT
from tests.samples import cantilever, grid, plate
from tests.verification.meshes import ring

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


def under_other_history(problem, seed=1, legs=4, steps=6):
    generator, at = np.random.default_rng(seed), np.arange(1, legs * steps + 1) / steps
    ends = {name: generator.uniform(min(0, c.min()), max(0, c.max()), legs) for name, c in problem.history.items()}
    return replace(problem, history={name: np.interp(at, range(legs + 1), [0, *own]) for name, own in ends.items()})


@pytest.fixture(scope="module")
def built():
    problem = plate("case=p_cy", "data.test_mesh.nodes=300")
    return problem, ps.reduce(problem)


@pytest.mark.parametrize(
    "make",
    [
        lambda: replace(cantilever(), mesh=grid(count=8), analysis="plane_stress"),
        lambda: cantilever("hex8", "saturating", element="bbar"),
        lambda: ps.read_problem(ROOT / "data/examples/pipe/pipe.yaml"),
    ],
    ids=["forces in plane stress", "3D", "pressure"],
)
def test_a_model_meets_its_error_on_other_histories(make):
    problem = make()
    model, problems = ps.reduce(problem, 0.02), [under_other_history(problem, seed) for seed in range(3)]
    pairs = list(zip(ps.predict(model, problems), map(ps.solve, problems), strict=True))
    assert np.mean([errors(*pair)["mises"] for pair in pairs]) <= 0.02
    for found, exact in pairs:
        size = max(np.abs(force).max() for force in exact.reactions.values())
        for support, force in exact.reactions.items():
            np.testing.assert_allclose(found.reactions[support], force, atol=0.02 * size)


def test_it_costs_at_most_forty_solves_and_survives_a_file(built, tmp_path):
    problem, model = built
    assert max(building.ROUNDS) + building.CHECKS <= 40
    ps.save_model(model, tmp_path / "part.pt")
    first, second = (ps.predict(own, [problem])[0] for own in (model, tmp_path / "part.pt"))
    np.testing.assert_allclose(first.stress, second.stress, atol=1e-6)
    assert ps.inspect(tmp_path / "part.pt")["origin"]["checked_error"] <= 0.01


def test_the_estimate_is_within_a_factor_of_three(built):
    problem, model = built
    other = under_other_history(problem)
    (found,) = ps.predict(model, [other], estimate=True)
    assert 1 / 3 < found.summary.estimated_error / errors(found, ps.solve(other))["mises"] < 3
    assert ps.predict(model, [other])[0].summary.estimated_error is None
    np.testing.assert_allclose(ps.solve(other, "warm", model=model).stress, ps.solve(other).stress, atol=1e-3)


def test_a_long_history_does_not_drift(built):
    problem, model = built
    long = under_other_history(problem, legs=600, steps=4)
    (found,), exact = ps.predict(model, [long]), ps.solve(long, tol=1e-5)
    assert np.linalg.norm(found.mises[-100:] - exact.mises[-100:]) < 0.02 * np.linalg.norm(exact.mises[-100:])


def test_it_warns_outside_its_ranges_and_refuses_another_part(built):
    problem, model = built
    with pytest.warns(ps.InputWarning, match=r"fx reaches .* outside the range"):
        ps.predict(model, [replace(problem, history={"fx": [3.0], "fy": [0.0]})])
    with pytest.raises(ps.InputError, match=r"problems\[1\].*another material"):
        ps.predict(model, [problem, replace(problem, material=replace(problem.materials[0], H=1.0))])


def test_an_error_out_of_reach_is_an_error_that_keeps_the_best_model(built, monkeypatch):
    monkeypatch.setattr(building, "ROUNDS", {3: (2, 3)})
    with pytest.raises(ps.ConvergenceError, match=r"misses an error of 0\.001") as caught:
        ps.reduce(built[0], 0.001)
    assert caught.value.model.origin["checked_error"] > 0.001


@pytest.mark.parametrize(("error", "history", "message"), [(1, {"f": [1]}, "fraction"), (0.01, {}, "one answer only")])
def test_what_cannot_be_reduced_is_named(error, history, message):
    supports = [ps.Displacement({"x": 0}, 0, 0), ps.Displacement({"x": 1}, "f" if history else 0.1)]
    with pytest.raises(ps.InputError, match=message):
        ps.reduce(ps.Problem(grid(), ps.Material(1000, 0.3, 10), supports, history), error)


@pytest.mark.parametrize("model", ["general", "m_g_p_n_modal"])
def test_predict_keeps_the_order_of_any_mix_of_meshes_and_lengths(model):
    first, second = plate(), plate("data.test_mesh.nodes=200", index=1)
    problems = [first, second, under_other_history(first, legs=2)]
    for found, problem in zip(ps.predict(model, problems), problems, strict=True):
        alone = ps.solve(problem, "operator", model=model)
        np.testing.assert_allclose(found.displacement, alone.displacement, atol=1e-6)
        np.testing.assert_allclose(found.reactions[2], alone.reactions[2], atol=1e-3)


def pressed_ring(pressure, H):
    """Hill's limit for perfect plasticity is 2 / sqrt(3) 240 ln 2 = 192.1."""
    boundary = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Pressure("bore", "p")]
    material, history = ps.Material(200e3, 0.3, 240, H), {"p": np.linspace(0, pressure, 41)[1:]}
    return ps.Problem(ring(100, 200, 8, 12), material, boundary, history, element="bbar")


@pytest.mark.parametrize("model", ["general", "p_cy_direct", "m_g_p_soft_modal", "reduced"])
def test_no_operator_passes_a_ring_beyond_its_limit_load(model):
    model = ps.reduce(pressed_ring(180, 0), 0.02) if model == "reduced" else model
    for pressure in (197, 250):
        with pytest.raises(ps.ConvergenceError, match="collapse"):
            ps.solve(pressed_ring(pressure, 0), "operator", model=model)


@pytest.mark.parametrize("model", ["general", "m_g_p_soft_modal"])
def test_near_collapse_an_operator_is_right_or_warns(model):
    problem = pressed_ring(211.3, 500)
    found, exact = ps.solve(problem, "operator", model=model), ps.solve(problem)
    error = abs(np.abs(found.displacement).max() / np.abs(exact.displacement).max() - 1)
    assert error < 0.1 or (found.summary.estimated_error > 0.05 and "is large" in " ".join(found.summary.warnings))


def test_the_commands_write_a_model_and_one_table(part, tmp_path, capsys):
    model, out = str(tmp_path / "part.pt"), tmp_path / "out"
    assert main(["reduce", str(part), "--out", model]) == 0
    assert "pay" in capsys.readouterr().out
    (tmp_path / "=up.csv").write_text("f\n0.01\n0.025\n")
    (tmp_path / "down.csv").write_text("f\n-0.015\n")
    histories = ["--history", str(tmp_path / "=up.csv"), str(tmp_path / "down.csv")]
    assert main(["predict", model, str(part), *histories, "--out", str(out), "--fields", "--json"]) == 0
    assert [own["steps"] for own in json.loads(capsys.readouterr().out)["problems"]] == [2, 1]
    rows = list(csv.reader((out / "predictions.csv").read_text().splitlines()))
    assert [row[:2] for row in rows[1:]] == [["'=up", "1"], ["'=up", "2"], ["down", "1"]]
    exact = ps.solve(replace(ps.read_problem(part), history={"f": [-0.015]}))
    assert float(rows[-1][-1]) == pytest.approx(exact.reactions[1][0, 1], rel=0.02)
    assert (out / "down" / "result.zarr").is_dir()
    assert main(["reduce", str(part), "--out", str(part)]) == 2
