"""What a differentiable solve returns, and what it refuses."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

import plasolver as ps
from plasolver.solvers import memory

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning", "error::UserWarning:plasolver.materials")
SQUARE = ps.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
SUPPORTS = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Displacement({"x": 1}, ux="pull")]
STEEL = ps.Material(1000, 0.3, 10, 250)


def leaf(value, dtype=torch.float64):
    return torch.tensor(value, dtype=dtype, requires_grad=True)


def bar(material=STEEL, pull=(0.005, 0.03), mesh=SQUARE, boundary=SUPPORTS, **options):
    return ps.Problem(mesh, material, boundary, {"pull": pull}, analysis="plane_stress", **options)


def test_a_bar_has_the_gradients_of_its_closed_form():
    E, yield_stress, H, pull = parameters = leaf(1000), leaf(10, torch.float32), leaf(250), leaf([0.005, 0.03])
    force = ps.solve(bar(ps.Material(E, 0.3, yield_stress, H), pull), differentiable=True).reactions[2][:, 0]
    exact = torch.stack([E * pull[0], E * (yield_stress + H * pull[1]) / (E + H)])
    for found, expected in zip(force, exact, strict=True):  # a solution can be backpropagated more than once
        gradients = (
            torch.autograd.grad(own, parameters, retain_graph=True, materialize_grads=True) for own in (found, expected)
        )
        torch.testing.assert_close(*gradients, rtol=1e-6, atol=1e-9)


def test_a_plain_solve_reads_tensors_as_numbers_each_time():
    yield_stress, points = leaf(10), leaf(SQUARE.points)
    problem = bar(replace(STEEL, yield_stress=yield_stress), [leaf(0.005), 0.03], replace(SQUARE, points=points))
    problem.check()
    for value in (10, 15):
        with torch.no_grad():
            yield_stress.fill_(value)
        stress = ps.solve(replace(problem, probes={"centre": leaf([0.5, 0.5])})).stress
        assert isinstance(stress, np.ndarray) and stress[-1, 0, 0] == pytest.approx(0.8 * (value + 7.5))


def test_the_gradient_is_that_at_the_values_of_the_solve():
    H = leaf(250)
    stress = ps.solve(bar(replace(STEEL, H=H)), differentiable=True).stress[-1, 0, 0]
    with torch.no_grad():
        H.zero_()
    stress.backward()
    assert H.grad.item() == pytest.approx(1000 * (30 - 10) / 1250**2)


def test_a_derived_field_keeps_its_graph_if_it_is_first_read_without_one():
    solution = ps.solve(bar(pull=(pull := leaf([0.03]))), differentiable=True)
    with torch.no_grad():
        assert solution.nodal_mises[0, 0].item() == pytest.approx(14)
    solution.nodal_mises[0, 0].backward()
    assert pull.grad.item() == pytest.approx(200)


def test_the_solution_can_be_detached_and_written(tmp_path):
    solution = ps.solve(bar(replace(STEEL, E=leaf(1000))), differentiable=True)
    np.testing.assert_array_equal(solution.detach().stress, ps.solve(bar()).stress)
    assert solution.peaks["mises"]["value"] == pytest.approx(14)
    ps.write_results(solution, tmp_path / "out", report=False)
    assert (tmp_path / "out/summary.json").exists()


def test_a_problem_with_tensors_is_checked_like_any_other():
    with pytest.raises(ps.InputError, match="NaN or infinite in row 2"):
        bar(pull=leaf([0, np.nan]))
    with pytest.raises(ps.InputError, match="stress falls in row 2"):
        ps.Tabulated(leaf([[0, 10], [0.1, 9]]))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (bar(probes={"centre": leaf([0.5, 0.5])}), {}, r"probes\['centre'\]: requires a gradient"),
        (
            bar(boundary=[*SUPPORTS[::2], ps.Displacement({"y": 0}, normal=0, direction=leaf([0, 1]))]),
            {},
            r"boundary\[2\].direction: requires a gradient",
        ),
        (
            bar(
                mesh=replace(SQUARE, points=leaf(SQUARE.points)),
                boundary=[*SUPPORTS, ps.Displacement({"y": 0}, normal=0)],
            ),
            {},
            r"mesh.points: .* boundary\[3\]",
        ),
        (bar(), {"every": 2}, "every: a differentiable solve"),
        (bar(), {"method": "dem"}, "only the method fem"),
    ],
)
def test_what_has_no_gradient_is_refused_by_name(problem, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.solve(problem, differentiable=True, **options)


def test_moments_have_no_gradient_with_respect_to_the_points():
    solution = ps.solve(bar(mesh=replace(SQUARE, points=leaf(SQUARE.points))), differentiable=True)
    with pytest.raises(ps.InputError, match="moments: have no gradient"):
        solution.moments[0].sum().backward()


@dataclass(frozen=True)
class Detaching(ps.J2):
    def update(self, strain, state, properties):
        after = super().update(strain, state, properties)[1]
        return properties.elastic_stress(strain - after["plastic_strain"].detach()), after


@dataclass(frozen=True)
class Weakened(ps.J2):
    def update(self, strain, state, properties):
        stress, after = super().update(strain, state, properties)
        return 0.9 * stress, after


@pytest.mark.parametrize(("law", "message"), [(Detaching(), "differs from central"), (Weakened(), "Hooke's law")])
def test_a_law_whose_gradient_would_be_wrong_is_refused(law, message):
    problem = replace(bar(replace(STEEL, H=leaf(250), law=law)), analysis=None)
    with pytest.raises(ps.InputError, match=message):
        ps.solve(problem, differentiable=True).stress.sum().backward()


def test_a_gradient_that_cannot_fit_in_memory_is_refused_before_the_first_step(monkeypatch):
    """The displacements of 4,000 steps take 256 kB. A plain solve does not keep them."""
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 2e5)
    assert ps.solve(bar(), differentiable=True).summary.converged
    with pytest.raises(ps.InputError, match=r"the gradient need about .* GB"):
        ps.solve(bar(substeps=2000), differentiable=True)
