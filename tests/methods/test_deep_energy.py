from dataclasses import replace

import numpy as np
import pytest
import torch

from plasolver import Displacement, Material, Problem, Solution, Traction, solve
from plasolver.evaluation.errors import errors
from plasolver.methods.deep_energy import deep_energy_steps, mlp
from plasolver.methods.lbfgs import LBFGS
from plasolver.solvers.system import WorkCounts
from tests.samples import cantilever, grid


def deep_energy(problem, iterations=40):
    return Solution.record(problem, deep_energy_steps(problem, WorkCounts(), iterations))


def test_the_printed_widths_give_32562_weights():
    assert sum(weight.numel() for weight in mlp(2, 0).parameters()) == 32562


def test_lbfgs_solves_a_second_system_faster_for_remembering_the_first():
    curvatures, optimiser = torch.logspace(0, 3, 20), LBFGS(20, 60)

    def towards(target):
        return lambda x: (float((curvatures * (x - target).double() ** 2).sum() / 2), curvatures * (x - target))

    assert optimiser.minimise(towards(1), torch.zeros(20), 50)[0] == pytest.approx(1, abs=0.02)
    warm, cold = (own.minimise(towards(-1), torch.zeros(20), 10)[0] for own in (optimiser, LBFGS(20, 60)))
    assert (warm + 1).norm() < 0.1 * (cold + 1).norm()


@pytest.mark.parametrize(("cell", "material"), [("mixed", "saturating"), ("hex8", "linear")])
def test_it_finds_the_finite_element_solution_through_a_reversal(cell, material):
    problem = cantilever(cell, material)
    reference = solve(problem)
    assert reference.peeq.max() > 0
    assert max(errors(deep_energy(problem), reference).values()) < 0.02


@pytest.mark.parametrize(("length", "stress"), [(1, 1), (1e-3, 1e6)])
def test_a_pulled_bar_hardens_as_theory_says_in_any_units(length, stress):
    mesh = grid()
    supports = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Traction({"x": length}, ["pull", 0])]
    material = Material(1000 * stress, 0.3, 10 * stress, 200 * stress)
    history = {"pull": stress * np.array([0, 14, 14, 0])}
    problem = Problem(replace(mesh, points=length * mesh.points), material, supports, history, analysis="plane_stress")
    stretch = deep_energy(problem).displacement[:, :, 0].max(1) / length
    plastic = (14 - 10) / 200
    assert stretch == pytest.approx([0, plastic + 0.014, plastic + 0.014, plastic], abs=2e-4)


def test_it_is_repeatable_meets_the_supports_and_counts_its_iterations():
    problem, work, state = cantilever(), WorkCounts(), torch.get_rng_state()
    steps = np.stack([step.displacement.numpy() for step in deep_energy_steps(problem, work, 2)])
    loading = problem.loading
    assert np.array_equal(steps, deep_energy(problem, 2).displacement)
    assert np.allclose(steps[:, loading.fixed], loading.factors @ loading.displacement[:, loading.fixed], atol=1e-15)
    assert 8 <= work.iterations <= 24
    assert torch.equal(state, torch.get_rng_state())
