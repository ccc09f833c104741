import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from plasolver import InputError, Material, Saturating, Tabulated
from plasolver.tensors import mises, trace
from tests.samples import MATERIALS, cantilever


def shear(amount, body):
    """Simple shear by the engineering strain `amount`, at every point."""
    strain = torch.zeros_like(body.at_rest().stress)
    strain[3] = amount / math.sqrt(2)
    return strain


@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress"])
@pytest.mark.parametrize("name", MATERIALS)
@given(seed=st.integers(0, 2**31), size=st.floats(1e-3, 0.3))
def test_random_paths_keep_the_yield_condition_and_never_lower_peeq(name, analysis, seed, size):
    body, generator = cantilever(material=name, analysis=analysis).body, torch.Generator().manual_seed(seed)
    state, material = body.at_rest().state, body.material
    for _ in range(3):
        response = body.evaluate(size * torch.randn(16, 2, dtype=torch.float64, generator=generator), state)
        after = response.state
        excess = mises(response.stress - material.backstress(after)) / body.properties.flow_stress(after["peeq"]) - 1
        assert excess.max() < 1e-10
        assert (excess[after["peeq"] > state["peeq"]].abs() < 1e-10).all()
        flow = (2 / 3 * (after["plastic_strain"] - state["plastic_strain"]).square().sum(0)).sqrt()
        torch.testing.assert_close(after["peeq"] - state["peeq"], flow)
        assert trace(after["plastic_strain"]).abs().max() < 1e-12
        assert analysis == "plane_strain" or response.stress[2].abs().max() < 1e-9
        state = after


def test_simple_shear_follows_the_closed_form():
    body, G = cantilever().body, 1000 / 2.6
    stress, state = body.material.update(shear(0.1, body), body.at_rest().state)
    peeq = (math.sqrt(3) * G * 0.1 - 10) / (3 * G + 200 + 300)
    torch.testing.assert_close(state["peeq"], torch.full_like(stress[0], peeq))
    torch.testing.assert_close(mises(stress), torch.full_like(stress[0], 10 + 500 * peeq))


@pytest.mark.parametrize(("name", "flow_stress"), [("abrupt", 40), ("tabulated", 15)])
def test_hardening_ends_at_its_limit(name, flow_stress):
    body = cantilever(material=name).body
    state = body.material.update(shear(1.0, body), body.at_rest().state)[1]
    torch.testing.assert_close(body.properties.flow_stress(state["peeq"]), torch.full_like(state["peeq"], flow_stress))


def test_unloading_leaves_peeq_unchanged():
    body = cantilever().body
    state = body.material.update(shear(0.1, body), body.at_rest().state)[1]
    assert torch.equal(body.material.update(shear(0.09, body), state)[1]["peeq"], state["peeq"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Tabulated([(0.1, 5)]), "starts with"),
        (lambda: Tabulated([(0, 5), (0.1, 4)]), "falls in row 2"),
        (lambda: Tabulated([(0, 5), (0, 6)]), "must rise"),
        (lambda: Saturating(0), "rate"),
        (lambda: Material(1, 0.3, 1, hardening=Tabulated([(0, 5)])).parameters(), "takes the place"),
    ],
)
def test_bad_laws_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("rate", [0.01, 1, 40, 5000])
def test_the_saturating_return_meets_the_yield_condition_in_its_fixed_count_of_iterations(rate, dtype):
    """For H up to 15 G, and overstresses from far below saturation to far above."""
    H, overstress = torch.cartesian_prod(torch.logspace(-3, 0.69, 20), torch.logspace(-6, 3, 200)).T.to(dtype)
    multiplier = Saturating(rate).flow(overstress, torch.ones_like(H), H, 0 * H).double()
    reached = multiplier - H * torch.expm1(-rate * multiplier)
    torch.testing.assert_close(reached, overstress.double(), atol=0, rtol=20 * torch.finfo(dtype).eps)
