"""The examples run from the command line, and satisfy what theory says of them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from plasolver import read_problem
from plasolver.cli import main
from plasolver.io.results import read_arrays

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"


@pytest.fixture
def run(tmp_path):
    def solve(name):
        out = tmp_path / "out"
        assert main(["solve", str(EXAMPLES / name), "--out", str(out)]) == 0
        summary = json.loads((out / "summary.json").read_text())
        assert summary["converged"] and not summary["warnings"]
        with (out / "reactions.csv").open() as file:
            header, *rows = csv.reader(file)
        return read_arrays(out / "result.zarr"), dict(zip(header, np.array(rows, dtype=float).T, strict=True))

    return solve


@pytest.mark.parametrize("name", ["bracket", "pipe", "lug"])
def test_each_is_small(name):
    assert 0 < sum(file.stat().st_size for file in (EXAMPLES / name).iterdir()) < 100_000


def test_bracket_is_in_equilibrium_and_dissipates(run):
    result, reactions = run("bracket/bracket.yaml")
    lift, force = read_problem(EXAMPLES / "bracket/bracket.yaml").history["lift"], reactions["tip Ry"]
    (x, y), (fx, fy), noise = result["points"].T, result["force"].transpose(2, 0, 1), 1e-6 * force.max()
    assert reactions["clamp Ry"] == pytest.approx(-force, abs=noise)
    assert reactions["clamp Rx"] == pytest.approx(0, abs=noise)
    assert (x * fy - y * fx)[:, y == 75].sum(1) == pytest.approx(-90 * force, abs=90 * noise)
    top = lift.argmax()
    assert (force[top] - force[top + 1]) / (lift[top] - lift[top + 1]) == pytest.approx(force[0] / lift[0], rel=1e-6)
    assert force[top] < 0.7 * lift[top] * force[0] / lift[0]
    assert np.trapezoid(force[top:], lift[top:]) > 0


def test_pipe_follows_lame_until_it_yields_and_again_when_released(run):
    result, reactions = run("pipe/pipe.yaml")
    pressure, (a, b, E, nu) = read_problem(EXAMPLES / "pipe/pipe.yaml").history["p"], (50, 100, 200e3, 0.3)
    points, displacement, top = result["points"], result["displacement"], pressure.argmax()
    radius = np.linalg.norm(points, axis=1, keepdims=True)
    lame = (1 + nu) * a**2 / (E * (b**2 - a**2)) * (1 - 2 * nu + b**2 / radius**2) * points
    assert displacement[0] == pytest.approx(pressure[0] * lame, rel=1e-4, abs=1e-7)
    assert displacement[top] - displacement[-1] == pytest.approx(pressure[top] * lame, rel=1e-4, abs=1e-6)
    first_yield = 400 * (b**2 - a**2) / np.sqrt(3 * b**4 + (1 - 2 * nu) ** 2 * a**4)
    assert np.array_equal(result["peeq"][:top].any(1), pressure[:top] > first_yield)
    assert reactions["bottom Ry"] == pytest.approx(-a * pressure, abs=1e-2)
    assert result["stress"][-1, result["peeq"][-1].argmax(), :2].sum() < -100


def test_lug_carries_the_pressure_on_its_projected_bore_and_stays_stretched(run):
    result, reactions = run("lug/lug.inp")
    pressure = 240 * np.r_[np.arange(1, 9) / 8, 0.75, 0.5, 0.25, 0]
    assert reactions["ROOT Rx"] == pytest.approx(-pressure * 20 * 6, abs=0.05)
    assert reactions["ROOT Ry"] == pytest.approx(0, abs=0.05)
    assert result["displacement"][-1, result["points"][:, 0].argmax(), 0] > 0.02
