"""`calibrate` recovers known laws, and its material gives the same stress in the solver."""

import json
from pathlib import Path

import numpy as np
import pytest

import plasolver as ps
from plasolver.calibration.coupon import prepare
from plasolver.calibration.export import abaqus_text
from plasolver.calibration.result import Calibration
from plasolver.calibration.signals import relative_error
from plasolver.calibration.uniaxial import Parameters
from plasolver.cli import main
from plasolver.io.tables.rig import read_test

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
EXAMPLE = Path(__file__).parents[2] / "data/examples/coupon/synthetic_cyclic.csv"
LAW = Parameters(2e5, 250, 90, 10, ((3e4, 250),))
SQUARE = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPS4, elset=all\n1,1,2,3,4\n"


def synthetic(law=LAW, tips=(0, 0.01, -0.01, 0.02, -0.02, 0.03, -0.03), rows=600):
    travel = np.r_[0, np.abs(np.diff(tips)).cumsum()]
    strain = np.interp(np.linspace(0, travel[-1], rows), travel, tips)
    return {"strain": strain, "stress": law.stress(strain)}


COUPON = prepare("test", *synthetic(rows=100).values(), None, None, False)


def test_the_command_recovers_the_example_s_law_and_writes_it(tmp_path, capsys):
    columns = ["--strain", "strain", "--stress", "stress"]
    assert main(["calibrate", str(EXAMPLE), *columns, "--out", str(tmp_path), "--nu", "0.28", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "calibration.json").read_text()) and not printed["warnings"]
    assert f"{printed['material']['E']}, 0.28\n" in (tmp_path / "material.inp").read_text()
    assert "<img" in (tmp_path / "report.html").read_text()
    fit = ps.read_columns(tmp_path / "fit.csv")
    assert relative_error([fit["strain"]], [fit["stress"]], [fit["fitted_stress"]]) == pytest.approx(printed["error"])

    (tmp_path / "square.inp").write_text(SQUARE)
    rest = "mesh: square.inp\nboundary: [{where: {x: 0}, ux: 0, uy: 0}]\n"
    for material in ((tmp_path / "material.yaml").read_text(), f"material: {json.dumps(printed['material'])}\n"):
        (tmp_path / "pasted.yaml").write_text(material + rest)
        read = ps.read_problem(tmp_path / "pasted.yaml").material
        found = [read.E, read.nu, read.yield_stress, read.H, read.hardening.rate, *np.ravel(read.backstress)]
        assert found == pytest.approx([2e5, 0.28, 250, 90, 10, 3e4, 250, 3000, 20], rel=0.04)


@pytest.mark.parametrize("terms", [0, 2, 5])
def test_the_deck_reader_gives_back_the_numbers_of_the_abaqus_keywords(terms, tmp_path):
    """Five backstresses need a second line."""
    pairs = ((30123.4, 251.5), (3000.0, 20.25), (1.5e-5, 0.01), (4.2e6, 2e4), (700.0, 3.0))[:terms]
    result = Calibration(Parameters(200123.0, 250.5, 90.25, 10.125, pairs), 0.28, {}, [], [COUPON])
    rest = "*Solid Section, elset=all, material=CALIBRATED\n*Step\n*Static\n*Boundary\n1,1,2\n4,1,2\n*End Step\n"
    (tmp_path / "material.inp").write_text(abaqus_text(result))
    (tmp_path / "job.inp").write_text(SQUARE + "*Include, input=material.inp\n" + rest)
    (read,) = ps.read_problem(tmp_path / "job.inp").materials
    assert read.parameters() == {"E": 200123, "nu": 0.28, "yield_stress": 250.5, "H": 90.25, "C": 0}
    assert read.hardening == ps.Saturating(10.125)
    assert tuple(pair for pair in read.backstress if any(pair)) == pairs


def test_the_solver_gives_the_printed_error(tmp_path):
    test = synthetic(Parameters(2e5, 250, 90, 10, ((3e4, 400), (3000, 20))), (0, 0.005, -0.005, 0.005), 50)
    result = ps.calibrate(test, backstresses=1, out=tmp_path)
    (tmp_path / "square.inp").write_text(SQUARE)
    (tmp_path / "pasted.yaml").write_text(
        (tmp_path / "material.yaml").read_text() + "mesh: square.inp\nanalysis: plane_stress\nsubsteps: 10\n"
        f"history: {{e: {test['strain'].tolist()}}}\n"
        "boundary: [{where: {x: 0}, ux: 0}, {where: {y: 0}, uy: 0}, {where: {x: 1}, ux: e}]\n"
    )
    problem = ps.read_problem(tmp_path / "pasted.yaml")
    assert vars(problem.material) == vars(result.material)
    stress = ps.solve(problem).stress[:, 0, 0]
    assert stress == pytest.approx(result.parameters.stress(test["strain"]), abs=0.6)
    assert relative_error([test["strain"]], [test["stress"]], [stress]) == pytest.approx(result.error, abs=1e-3)


def test_a_dense_test_in_pascal_with_noise_on_both_signals():
    test, noise = synthetic(rows=100_000), np.random.default_rng(0).normal(size=(2, 100_000))
    test = {"strain": test["strain"] + 3e-5 * noise[0], "stress": 1e6 * (test["stress"] + 5 * noise[1])}
    expected = LAW.vector * [1e6, 1e6, 1e6, 1, 1e6, 1]
    assert ps.calibrate(test, backstresses=1).parameters.vector == pytest.approx(expected, rel=0.02)


def test_noise_of_a_quarter_of_the_yield_strain():
    test, noise = synthetic(rows=5000), np.random.default_rng(1).normal(size=(2, 5000))
    test = {"strain": test["strain"] + 3e-4 * noise[0], "stress": test["stress"] + 5 * noise[1]}
    assert ps.calibrate(test, backstresses=1).parameters.vector[:2] == pytest.approx(LAW.vector[:2], rel=0.08)


def test_noise_while_the_rig_stands_still_leaves_the_elastic_range():
    test, noise = synthetic(rows=1000), np.random.default_rng(0).normal(size=(2, 4000))
    strain, stress = (np.r_[np.zeros(3000), values] for values in test.values())
    result = ps.calibrate({"strain": strain + 1e-5 * noise[0], "stress": stress + 3 * noise[1]}, backstresses=1)
    assert result.parameters.vector[:2] == pytest.approx(LAW.vector[:2], rel=0.01)


def test_measured_steel_has_a_plausible_elastic_range(outside):
    result = ps.calibrate(outside / "references/steel_cyclic/example_1.csv", strain="e_true", stress="Sigma_true")
    assert result.error < 0.06
    assert 190e3 < result.material.E < 215e3 and 200 < result.material.yield_stress < 355
    assert not any("cannot separate" in warning for warning in result.warnings)


def test_a_measured_tensile_test_is_followed_closely(outside):
    result = ps.calibrate(outside / "references/steel_cyclic/example_3.csv", strain="e_true", stress="Sigma_true")
    assert result.error < 0.03 and 190e3 < result.material.E < 215e3
    assert any("cannot separate" in warning for warning in result.warnings)


@pytest.mark.parametrize("tips", [(0, 0.04), (0, 0.02, 0.0182, 0.04)])
def test_a_tensile_test_does_not_separate_the_hardening(tips):
    with pytest.warns(ps.InputWarning, match="cannot separate isotropic from kinematic"):
        result = ps.calibrate(synthetic(tips=tips), backstresses=0, modulus=2e5)
    assert result.material.E == 2e5 and "backstress" not in result.entry
    assert "Poisson" in result.warnings[-1]


def test_a_modulus_below_the_slope_of_unloading_is_reported():
    result = ps.calibrate(synthetic(rows=300), backstresses=1, modulus=1.7e5)
    assert any("unloading has a slope of 2e+05" in warning for warning in result.warnings)


def test_a_back_stress_too_many_is_undetermined():
    test = synthetic(Parameters(2e5, 250, 90, 10), rows=300)
    assert ps.calibrate(test, backstresses=1).uncertainty["gamma1"] is None


def test_a_rig_s_file_states_its_unit(tmp_path):
    test, path = synthetic(rows=300), tmp_path / "<b>.csv"
    rows = "".join(f"{n};{100 * e:.6f};{s:.4f}\n" for n, (e, s) in enumerate(zip(*test.values(), strict=True)))
    path.write_text("Probe;A 7\n\nZeit;Dehnung;Spannung [MPa]\ns;%;\n" + rows.replace(".", ","))
    assert read_test(path, "dehnung", "Spannung").strain_unit == "percent"
    result = ps.calibrate(path, strain="Dehnung", stress="Spannung", backstresses=1, out=tmp_path)
    assert result.parameters.vector == pytest.approx(LAW.vector, rel=1e-3)
    assert "<b>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("tests", "options", "message"),
    [
        ([], {}, "at least one test"),
        ([EXAMPLE], {"stress": "stres"}, 'Did you mean "stress"'),
        ([EXAMPLE], {"stress": "strain"}, "Name two columns"),
        ([EXAMPLE], {"backstresses": -1}, "from 0 to 5"),
        ([EXAMPLE], {"nu": 0.5}, "below 0.5"),
        ([synthetic(tips=(0, 0.001, -0.001))], {}, "stays elastic"),
        ([synthetic(), synthetic(Parameters(29e3, 36, 13, 10))], {}, "same units"),
    ],
)
def test_refusals(tests, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.calibrate(*tests, **options)


def test_a_material_of_the_user_s_is_not_overwritten(tmp_path):
    (tmp_path / "material.yaml").write_text("mine")
    with pytest.raises(ps.InputError, match="would be overwritten"):
        ps.calibrate(EXAMPLE, out=tmp_path)
    assert (tmp_path / "material.yaml").read_text() == "mine"
