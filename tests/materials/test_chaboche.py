"""Chaboche's law at the integration points, and how a user states it."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import torch

import plasolver as ps
from examples.own_law import ArmstrongFrederick
from plasolver.io.schema import decode, encode
from plasolver.materials.law import MaterialField
from plasolver.mechanics.kernels.body import CompiledBody
from plasolver.tensors import mises
from tests.mechanics.test_kernels import check_agreement
from tests.samples import MATERIALS, cantilever
from tests.workflows.test_saving import after_row, solve, stored

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
TERMS = [(900, 80), (60, 3)]


def with_terms(terms=TERMS, **options):
    problem = cantilever(**options)
    return replace(problem, material=replace(problem.material, backstress=terms))


def hardened(material, size=0.02):
    """A state after one random step, and the strain of another."""
    rest = material.initial_state(4)
    shape, generator = (2, *rest["plastic_strain"].shape), torch.Generator().manual_seed(0)
    first, second = size * torch.randn(shape, dtype=torch.float64, generator=generator)
    return second, material.update(first, rest)[1]


@pytest.mark.parametrize("size", [0.01, 1.0])
@pytest.mark.parametrize("name", MATERIALS)
def test_a_step_of_any_size_meets_the_backward_euler_equations(name, size):
    material = with_terms(material=name).body.material
    strain, before = hardened(material, size)
    stress, after = material.update(strain, before)
    g, flow = after["peeq"] - before["peeq"], after["plastic_strain"] - before["plastic_strain"]
    relative, radius = ps.deviator(stress) - material.backstress(after), material.properties.flow_stress(after["peeq"])
    assert g.any()
    assert (mises(relative) < radius * (1 + 1e-10)).all()
    torch.testing.assert_close(flow, 1.5 * g * relative / radius, rtol=1e-9, atol=1e-12)
    for key, (C, gamma) in zip(material.extra_state, TERMS, strict=True):
        torch.testing.assert_close(after[key] - before[key], 2 / 3 * C * flow - gamma * g * after[key])


@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress"])
@pytest.mark.parametrize("name", MATERIALS)
def test_the_kernel_agrees_with_the_torch_code(name, analysis):
    check_agreement(with_terms(material=name, analysis=analysis))


@pytest.mark.parametrize("size", [0.05, 3.0])
@pytest.mark.parametrize("name", ["perfect", "kinematic", "abrupt", "tabulated"])
def test_the_kernel_finds_plane_stress_after_large_steps(name, size):
    body = with_terms([(5000, 2000), *TERMS], material=name, analysis="plane_stress").body
    state, generator = body.at_rest().state, torch.Generator().manual_seed(0)
    for move in size * torch.randn(4, 16, 2, dtype=torch.float64, generator=generator):
        step = CompiledBody(body)(move, state)
        torch.testing.assert_close(step.stress, body.evaluate(move, state).stress, rtol=0, atol=1e-7)
        state = step.state


@pytest.mark.parametrize("terms", [TERMS, []], ids=["Chaboche", "J2"])
@pytest.mark.parametrize("name", ["linear", "saturating", "tabulated"])
def test_autograd_gives_the_derivatives_for_strain_state_and_parameters(name, terms):
    material = with_terms(terms, material=name).body.material
    (strain, state), fields = hardened(material), material.properties.at_points()

    def update(strain, *values):
        own = replace(material.properties, **dict(zip(fields, values, strict=False)))
        stress, after = replace(material, properties=own).update(
            strain, dict(zip(state, values[len(fields) :], strict=True))
        )
        return stress, *after.values()

    state["peeq"] += 1e-4  # away from the corner of a table
    inputs = [value.clone().requires_grad_() for value in (strain, *fields.values(), *state.values())]
    assert torch.autograd.gradcheck(update, inputs, eps=1e-7, fast_mode=True)


def test_the_exact_tangent_is_the_derivative_and_its_symmetric_part_is_positive():
    material = with_terms(material="saturating").body.material
    strain, state = hardened(material)
    exact = material.exact_tangent(strain, state)
    torch.testing.assert_close(exact, ps.Law.exact_tangent(material.laws[0], strain, state, material.properties))
    assert (exact - exact.transpose(0, 1)).abs().max() > 1
    assert torch.linalg.eigvalsh(material.tangent(strain, state).permute(2, 3, 0, 1)).min() > 0


@pytest.mark.parametrize(
    "options",
    [{}, {"analysis": "plane_stress"}, {"analysis": "axisymmetric"}, {"cell": "hex8"}, {"element": "incompatible"}],
    ids=str,
)
def test_terms_without_recall_add_up_to_linear_hardening_also_with_heat(options):
    problem = replace(cantilever(**options), temperature="pull")
    linear = replace(problem.material, expansion=0.01)
    split = replace(linear, C=50, backstress=[(150, 0), (100, 0)])
    found, expected = (ps.solve(replace(problem, material=material)) for material in (split, linear))
    for name in ("stress", "peeq", "backstress_mises", "nodal_mises"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-4)


def test_materials_may_have_different_numbers_of_terms_and_take_them_from_fields():
    problem = cantilever(material="isotropic")
    base, mesh = problem.material, replace(problem.mesh, cell_fields={"recall": np.full(9, 80.0)})
    terms = [[], [(900, "recall")], [(400, 80), (500, "recall")]]
    parts = [replace(base, where=range(3 * at, 3 * at + 3), backstress=own) for at, own in enumerate(terms)]
    others = [parts[0], replace(base, where=range(3, 9), C=900, law=ArmstrongFrederick(80))]
    found, expected = (ps.solve(replace(problem, mesh=mesh, material=own)) for own in (parts, others))
    for name in ("stress", "backstress_mises"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-4)
    np.testing.assert_allclose(sum(found.state.values()), expected.state["backstress"], atol=1e-4)


def test_joined_materials_keep_their_own_terms():
    parts = [with_terms(terms).body.material for terms in ([], TERMS[:1], TERMS)]
    strain, joined = hardened(parts[0])[0], MaterialField.join(parts)
    apart = torch.cat([part.update(strain, part.initial_state(4))[0] for part in parts], -1)
    torch.testing.assert_close(joined.update(strain.repeat(1, 1, 3), joined.initial_state(4))[0], apart)


def test_a_stored_problem_keeps_its_terms_and_one_without_any_is_stored_as_before():
    assert decode(*encode(with_terms())).material.backstress == tuple(TERMS)
    assert "backstress" not in str(encode(with_terms([]))[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backstress": (900, 80)}, "pairs"),
        ({"backstress": [{"C": 900, "gamma": 80}]}, "pairs"),
        ({"backstress": None}, "pairs"),
        ({"backstress": [(900, 80), (60, -3)]}, "term 2: gamma: must be zero or positive"),
        ({"backstress": [("Q", 80)]}, "term 1: C: .* nor a field"),
        ({"backstress": TERMS, "law": ArmstrongFrederick(1)}, "default law"),
    ],
)
def test_bad_terms_are_refused(options, cause):
    with pytest.raises(ps.InputError, match=cause):
        replace(cantilever(), material=ps.Material(1000, 0.3, 10, **options)).check()


def state_terms(part, text):
    part.write_text(part.read_text().replace("material: {", f"material: {{backstress: {text}, "))
    return part


def test_a_problem_file_states_the_terms(part):
    problem = ps.read_problem(state_terms(part, "[{C: 9e2, gamma: 80}, {gamma: 3, C: 60}]"))
    assert problem.materials[0].backstress == tuple(TERMS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[[900, 80]]", "a list of terms"), ("[{C: 900}]", "term 1: the key `gamma`"), ("[{C: 9 GPa, gamma: 1}]", "unit")],
)
def test_bad_terms_in_a_file_are_refused(part, text, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read_problem(state_terms(part, text))


def test_a_stopped_solve_resumes_with_its_backstresses(part, monkeypatch):
    expected = ps.solve(ps.read_problem(state_terms(part, "[{C: 900, gamma: 80}, {C: 60, gamma: 3}]")))
    with monkeypatch.context() as patch:
        after_row(patch, 3, lambda: os.kill(os.getpid(), signal.SIGINT))
        assert solve(part) == 128 + signal.SIGINT
    assert solve(part, "--resume") == 0
    np.testing.assert_allclose(stored(part)[0]["stress"], expected.stress, atol=1e-5)
    np.testing.assert_allclose(stored(part)[0]["state/backstress_2"], expected.state["backstress_2"], atol=1e-5)
