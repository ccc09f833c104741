"""The compiled return with backstresses and in plane stress, against the equations that it must solve."""

import numpy as np
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from plasolver import Displacement, Material, Problem, Saturating, Tabulated
from plasolver.mechanics.kernels.body import CompiledBody
from plasolver.tensors import deviator, mises
from tests.verification.meshes import grid

MESH = grid(np.arange(7), np.arange(8))


def random_material(random, curve, terms):
    """Its table is a staircase, whose slopes differ by many orders."""
    backstress = [(10 ** random.uniform(0, 4), 10 ** random.uniform(-1, 4)) for _ in range(terms)]
    common = {"C": random.choice([0, 300]), "backstress": backstress}
    nu = random.choice([-0.9, 0, 0.3, 0.499])
    if curve == "table":
        table = np.cumsum(10 ** random.uniform([-6, -4], [-2, 1], (30, 2)), axis=0)
        return Material(1e3, nu, hardening=Tabulated(((0, 1), *map(tuple, table + np.array([0, 1])))), **common)
    hardening = {"hardening": Saturating(10 ** random.uniform(0, 4))} if curve == "saturating" else {}
    return Material(1e3, nu, 1, H=random.choice([0, 1, 100]), **hardening, **common)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    curve=st.sampled_from(["linear", "saturating", "table"]),
    terms=st.integers(0, 3),
    analysis=st.sampled_from(["plane_strain", "plane_stress"]),
)
def test_steps_of_any_size_meet_the_backward_euler_equations(seed, curve, terms, analysis):
    random = np.random.default_rng(seed)
    body = Problem(MESH, random_material(random, curve, terms), [Displacement([0], 0)], analysis=analysis).body
    evaluate, state, size = CompiledBody(body), body.at_rest().state, 10 ** random.uniform(-3, 0)
    for move in torch.from_numpy(size * random.normal(size=(4, *MESH.points.shape))):
        step, tolerance = evaluate(move, state), 1e-9 * (1 + 1e3 * size)
        g, flow = step.state["peeq"] - state["peeq"], step.state["plastic_strain"] - state["plastic_strain"]
        relative = deviator(step.stress) - body.material.backstress(step.state)
        radius = body.properties.flow_stress(step.state["peeq"])
        assert (g >= 0).all()
        assert torch.where(g > 0, (mises(relative) - radius).abs(), mises(relative) - radius).max() < tolerance
        assert (flow - 1.5 * g * relative / radius).abs().max() < tolerance * size
        difference = body.mechanical_strain(step) - body.basis.strain(move)
        assert difference[[0, 1, 3]].abs().max() < 1e-10 * size
        assert (step.stress[2] if analysis == "plane_stress" else difference[2]).abs().max() < tolerance
        state = step.state
