"""The kernels for linear hardening against their torch definitions."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import Displacement, Material, Problem
from plasolver.mechanics.kernels import body as kernels
from tests.verification.meshes import grid


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("young", [1e3, "E"])
@pytest.mark.parametrize("sides", [(3, 5), (20, 16), (4, 4, 4)])
def test_force_state_and_tangent(sides, young, threads, monkeypatch):
    monkeypatch.setattr("plasolver.threads.ENTRIES_PER_THREAD", 10)
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    mesh, random = grid(*map(np.arange, sides)), torch.Generator().manual_seed(0)
    mesh = replace(mesh, node_fields={"E": 1e3 + 50 * mesh.points.sum(1)})
    body = Problem(mesh, Material(young, 0.3, 10, H=40, C=25), [Displacement([0], 0)], element="bbar").body
    first, second = 0.01 * torch.randn(2, *mesh.points.shape, dtype=torch.float64, generator=random)
    state, compiled = body.evaluate(first, body.at_rest().state).state, kernels.CompiledBody(body)
    step, expected = compiled(second, state), body.evaluate(second, state)
    assert compiled.is_linear
    assert (expected.state["peeq"] > state["peeq"]).any()
    torch.testing.assert_close(vars(step), vars(expected))
    np.testing.assert_array_equal(compiled.force(second.numpy(), state), step.force)
    cells = slice(len(mesh.cells) // 3, len(mesh.cells) + 5)
    torch.testing.assert_close(compiled.tangent(state, step, 0.0, cells), body.tangent(second, state)[..., cells])
