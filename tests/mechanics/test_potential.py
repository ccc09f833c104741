import numpy as np
import pytest
import torch

from plasolver.mechanics.potential import energies, with_gradient
from tests.samples import CELLS, MATERIALS, cantilever


def loaded(problem, size):
    """A state with plastic strain in it, a further displacement, and the external force."""
    generator = torch.Generator().manual_seed(0)
    first, second = torch.randn(2, *problem.mesh.points.shape, dtype=torch.float64, generator=generator)
    state = problem.body.evaluate(size * first, problem.body.at_rest().state).state
    force = torch.from_numpy(np.tensordot(problem.loading.factors[1], problem.loading.force, 1))
    return state, size * (first + 0.3 * second), force


def check_gradient(problem, size):
    body, (state, displacement, force) = problem.body, loaded(problem, size)
    response = body.evaluate(displacement.requires_grad_(), state)
    (gradient,) = torch.autograd.grad(energies(body, state, response, force).total(), displacement)
    residual = body.basis.internal_force(response.stress.detach()) - force
    assert bool((response.state["peeq"] > state["peeq"]).any()) == (size > 0)
    torch.testing.assert_close(gradient, residual, rtol=0, atol=1e-11 * float(residual.abs().max()))


@pytest.mark.parametrize("size", [0, 0.01])
@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress"])
@pytest.mark.parametrize("material", MATERIALS)
def test_gradient_of_the_potential_is_the_residual(material, analysis, size):
    check_gradient(cantilever(material=material, analysis=analysis), size)


@pytest.mark.parametrize("element", ["standard", "bbar"])
@pytest.mark.parametrize("cell", CELLS)
def test_gradient_is_the_residual_on_every_cell_type(cell, element):
    check_gradient(cantilever(cell, "saturating", element=element), 0.01)


def test_terms_are_the_papers_for_linear_hardening():
    problem = cantilever()
    body, (before, displacement, force) = problem.body, loaded(problem, 0.01)
    response = body.evaluate(displacement, before)
    after, (H, C) = response.state, (200, 300)
    elastic = body.basis.strain(displacement) - after["plastic_strain"]
    v, v0 = (torch.cat([H * s["peeq"][None], 2 / 3 * C * s["plastic_strain"]]) for s in (after, before))
    compliance = torch.tensor([1 / H] + [1.5 / C] * 4, dtype=torch.float64)[:, None, None]
    densities = [
        elastic * body.properties.elastic_stress(elastic) / 2,
        (after["plastic_strain"] - before["plastic_strain"]) * body.properties.elastic_stress(elastic),
        v * compliance * v / 2 - v * compliance * (v - v0),
    ]
    terms = energies(body, before, response, force)
    for term, density in zip(terms.internal, densities, strict=True):
        torch.testing.assert_close(term, body.basis.cell_integral(density.sum(0)))


def test_custom_backward_keeps_the_value_and_gives_the_residual():
    displacement, residual = torch.rand(5, 2, requires_grad=True), torch.rand(5, 2)
    loss = with_gradient(torch.tensor(3.0), displacement, residual)
    (2 * loss).backward()
    assert loss.item() == 3
    torch.testing.assert_close(displacement.grad, 2 * residual)
