"""The compiled passes against the torch code that they stand for."""

import copy
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from plasolver import threads
from plasolver.networks.kernels import layers
from plasolver.networks.point_cloud import PointCloud
from plasolver.networks.transolver import Transolver
from plasolver.operators.direct import green


def sample(sizes=(7, 3, 2, 24, 2, 5), counts=(700, 1, 640)):
    torch.manual_seed(0)
    network = Transolver(*sizes)
    for name, weight in network.named_parameters():
        if "norm" in name or "head" in name:
            torch.nn.init.normal_(weight, 0.5 * ("norm" in name), 0.3)
    inputs = torch.randn(sum(counts), sizes[0])
    return network, PointCloud(inputs, inputs, torch.rand(len(inputs)) + 0.5, counts)


def assert_agrees_with_float64(network, cloud):
    exact = copy.deepcopy(network).double()
    ours, theirs = network.tiled(cloud), exact.plain(PointCloud(*(part.double() for part in cloud[:3]), cloud.counts))
    torch.testing.assert_close(ours.double(), theirs, atol=5e-5, rtol=0)
    with torch.no_grad():
        torch.testing.assert_close(network(cloud), ours, atol=2e-6, rtol=0)
    direction = torch.randn_like(ours)
    gradients = torch.autograd.grad(ours, network.parameters(), direction)
    expected = torch.autograd.grad(theirs, exact.parameters(), direction.double())
    floor = 1e-6 * max(gradient.norm() for gradient in expected)
    for (name, _), mine, right in zip(network.named_parameters(), gradients, expected, strict=True):
        assert (mine - right).norm() <= 1e-4 * right.norm() + floor, name


@given(
    ends=st.tuples(st.integers(1, 70), st.integers(1, 20)),
    heads=st.integers(1, 4),
    channels=st.integers(4, 36),
    slices=st.integers(1, 70),
    counts=st.lists(st.integers(1, 200), min_size=1, max_size=3),
)
def test_outputs_and_gradients_agree_at_any_size(ends, heads, channels, slices, counts):
    assert_agrees_with_float64(*sample((*ends, 2, heads * channels, heads, slices), counts))


def test_they_agree_at_the_lowest_temperature_where_slice_weights_underflow():
    network, cloud = sample()
    for block in network.blocks:
        block.attention.temperature.data[0] = 0.01
        block.attention.to_slice.bias.data[0] = -20
    assert_agrees_with_float64(network, cloud)


@pytest.mark.parametrize("openmp", [True, False])
def test_they_agree_on_several_threads_and_repeat_exactly(monkeypatch, openmp):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    if not openmp:
        monkeypatch.setattr(threads, "_openmp", lambda: None)
    network, cloud = sample()
    assert_agrees_with_float64(network, cloud)
    first, second = (torch.autograd.grad(network(cloud).sum(), network.parameters()) for _ in range(2))
    assert all(map(torch.equal, first, second))


def test_an_error_on_another_thread_is_raised(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        threads.run_in_parallel(divmod, [(1, 1), (1, 0)])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_input_that_is_not_finite_spoils_its_own_problem_alone(bad):
    network, cloud = sample(counts=(70, 70))
    cloud.inputs[3, 2] = bad
    spoilt, sound = network(cloud).split(70)
    assert spoilt.isnan().all() and sound.isfinite().all()


def test_inputs_that_need_a_gradient_get_one():
    network, cloud = sample(counts=(20,))
    inputs = cloud.inputs.requires_grad_()
    ours, plain = (torch.autograd.grad(path(cloud).sum(), inputs)[0] for path in (network, network.plain))
    assert torch.equal(ours, plain)


def test_gelu_and_its_slope_are_exact_to_round_off():
    x = torch.linspace(-12, 12, 64 * 200).view(200, 64)
    slope, value = np.ones((2, 200, 64), np.float32)
    njit(lambda slope, value, x: layers.gelu_backward(slope, value, x))(slope, value, x.numpy())
    exact = torch.nn.functional.gelu(x := x.double().requires_grad_())
    np.testing.assert_allclose(value, exact.detach(), atol=1e-7, rtol=2e-7)
    np.testing.assert_allclose(slope, torch.autograd.grad(exact.sum(), x)[0], atol=1e-6, rtol=0)


@pytest.mark.parametrize(("dim", "modes"), [(2, 40), (3, 14)])
def test_greens_preconditioner_agrees_with_float64(dim, modes):
    torch.manual_seed(0)
    position, forces, counts = torch.rand(dim, 230), torch.randn(2, dim, 230), [100, 130]
    position[:, :2] = torch.tensor([0.0, 1.0])
    compliance = torch.stack([green.box_compliance(torch.rand(dim) + 0.5, modes) for _ in counts], -1)
    exact = green.GreenPreconditioner(position, compliance.double(), counts).plain(forces.double())
    tiled = green.GreenPreconditioner(position, compliance, counts).tiled(forces)
    torch.testing.assert_close(tiled.double(), exact, atol=1e-5 * exact.abs().max(), rtol=0)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for the oldest x86-64 processor")
def test_products_are_right_on_a_processor_with_other_registers():
    script = """
import numpy as np
from numba import njit
from plasolver.networks.kernels.products import NARROW, add_outer
left, right = (np.random.default_rng(rows).random((rows, 64), np.float32) for rows in (11, 21))
out, spare = np.zeros((11, 24), np.float32), np.zeros((64, 48), np.float32)
njit(lambda out, left, right, spare: add_outer(out, left, right, spare))(out, left, right, spare)
assert NARROW == 8 and np.allclose(out[:, :21], left @ right.T, rtol=1e-5)
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"NUMBA_CPU_NAME": "generic"})
