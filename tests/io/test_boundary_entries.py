"""Constraints, heat and changing supports, from a problem file to the result's tables."""

import meshio
import numpy as np
import pytest

from plasolver import InputError, read_problem, solve, write_results
from plasolver.io.results import write_curves
from plasolver.mechanics.solution import Collector
from plasolver.workflows.solving import prepare_run
from tests.verification.meshes import grid

HEAD = """
mesh: square.vtu
analysis: plane_stress
material: {E: 1000, nu: 0.25, yield_stress: 10, H: 250, expansion: 1e-4}
history: {a: [0.005, 0.02, 0, 0], dT: [0, 0, 0, 50], fade: [0, 0, 0.5, 0]}
"""
ROLLERS = "boundary:\n  - {where: {x: 0}, normal: 0}\n  - {where: {y: 0}, normal: 0, direction: [0, 2]}\n"


@pytest.fixture
def read(tmp_path):
    mesh = grid([0, 0.5, 1], [0, 0.5, 1])
    meshio.write(tmp_path / "square.vtu", meshio.Mesh(np.pad(mesh.points, ((0, 0), (0, 1))), [("quad", mesh.cells)]))

    def read(text):
        (tmp_path / "part.yaml").write_text(HEAD + text)
        return read_problem(tmp_path / "part.yaml")

    return read


@pytest.fixture
def springback(read):
    return read(
        ROLLERS + "  - {where: grip, ux: a, rows: [1, 2], release: fade}\ntemperature: -dT\n"
        "reference_points: {grip: [2, 0.5]}\nconstraints: [{rigid: {x: 1}, point: grip, components: [ux]}]\n"
    )


def test_a_grip_pulls_lets_go_and_the_bar_cools(springback, tmp_path):
    write_curves(solve(springback), tmp_path)
    forces, motions = (
        np.genfromtxt(tmp_path / f"{n}.csv", delimiter=",", names=True) for n in ("reactions", "reference_points")
    )
    np.testing.assert_allclose(forces["grip_Rx"], [5, 12, 0, 0], atol=1e-6)
    np.testing.assert_allclose(motions["grip_ux"], [0.005, 0.02, 0.014, 0.003], atol=1e-9)


@pytest.mark.parametrize("stop", [2, 3])
def test_a_run_resumes_at_and_after_a_change_of_supports(springback, stop):
    first, second, kept = prepare_run(springback), prepare_run(springback), Collector(springback, 4, False)
    next(row for row in first.rows(kept) if row == stop)
    second.restore(first.state())
    list(second.rows(kept))
    np.testing.assert_allclose(kept.arrays()["stress"][:, 0, 0], [5, 12, 6, 0], atol=1e-6)
    np.testing.assert_allclose(second.record().reactions[0][:, 0], [-5, -12, -6, 0], atol=1e-6)


def test_a_periodic_cell_with_a_free_jump(read):
    problem = read(
        "boundary: [{where: {x: 0, y: 0}, ux: 0, uy: 0}]\nconstraints:\n"
        "  - {periodic: [{x: 0}, {x: 1}], jump: [-a, 0]}\n  - {periodic: [{y: 0}, {y: 1}], jump: [0, free]}\n"
    )
    np.testing.assert_allclose(solve(problem).stress[1], [[-12, 0, 0, 0]] * 4, atol=1e-6)


def test_a_body_that_only_equations_hold_has_results_without_reactions(read, tmp_path):
    held = [f"[{{x: 0, y: {y}}}, {component}, 1]" for y, component in [(0, "uy"), (0, "ux"), (0.5, "ux"), (1, "ux")]]
    equations = "".join(f"  - {{equation: [{term}]}}\n" for term in held)
    write_results(
        solve(read("boundary: [{where: {x: 1}, traction: [a, 0]}]\nconstraints:\n" + equations)), tmp_path / "out"
    )
    assert (tmp_path / "out/reactions.csv").read_text().split() == ["step", "1", "2", "3", "4"]
    stress = meshio.read(tmp_path / "out/fields/step_000002.vtu").cell_data["stress"][0]
    np.testing.assert_allclose(stress, [[0.02, 0, 0, 0, 0, 0]] * 4, atol=1e-9)
    assert "mean displacement along the load" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_spin_needs_no_place(read):
    solution = solve(read(ROLLERS + "  - {centrifugal: dT, density: 0.01}\n"))
    assert solution.reactions[0][-1, 0] == pytest.approx(-50 * 0.01 / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  - {where: {x: 1}, pressure: 1, rows: [1, 2]}", r"boundary\[2\]: `rows` does not go with `pressure`"),
        ("  - {where: {x: 1}, ux: 1, rows: [2.5, 3]}", r"boundary\[2\]: rows"),
        ("  - {centrifugal: 1}", "density"),
        ("constraints: [{tie: [{x: 0}, {x: 1}], jump: [0, 0]}]", r"constraints\[0\]: `jump` does not go with `tie`"),
        ("constraints: [{rigid: {x: 1}, point: hub}]", r"constraints\[0\]: .hub. is not a reference point"),
        ("constraints: [{equation: [[{x: 1}, uw, 1]]}]", "term 1: .uw. is not a component"),
        ("temperature: heat", "temperature: .heat. is neither a number nor a column"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(ROLLERS + text)
