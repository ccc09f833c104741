from dataclasses import replace

import pytest
import torch

from benchmarks.operations import count_operations
from plasolver.evaluation.reference import solve_for_label
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch, RolloutState
from plasolver.training.data import TrainingBatch
from plasolver.training.losses import Data, Increment, Mixed, Physics
from plasolver.training.module import OperatorModule
from plasolver.training.muon import orthogonalise, orthogonalise_padded
from plasolver.training.recipe import Recipe, normalise
from tests.samples import cantilever, random_operator

FAST = Recipe("muon", 1e-3, 0, 0, batch=1, pool=1, whole_trajectories=False, relative=True)
PAPER = replace(FAST, optimiser="adam", whole_trajectories=True, relative=False)


def labelled(operator, problem):
    batch = operator.ansatz.prepare(problem)
    return replace(batch, static=batch.static | {"labels": torch.from_numpy(solve_for_label(problem)).mT})


@pytest.mark.parametrize("loss", [Physics(), Data(), Mixed(1.0)])
def test_the_finite_element_solution_is_the_minimum_of_every_loss(loss):
    batch = labelled(random_operator("paper"), cantilever())
    exact = batch.static["labels"][0].T.clone().requires_grad_()
    best, other = (
        loss(Increment(batch, RolloutState.start(batch), Prediction(u, None, torch.ones(1))), True)
        for u in (exact, exact + 1e-3 * batch.free)
    )
    assert best < other
    assert torch.autograd.grad(best, exact)[0].norm() < 1e-5 * torch.autograd.grad(other, exact)[0].norm()


def test_the_papers_update_has_the_gradient_of_the_sum_over_the_trajectory():
    operator = random_operator("paper").double()
    batch, weights = operator.prepare(cantilever()), list(operator.parameters())
    whole = OperatorModule(operator, Physics(), PAPER).training_step(TrainingBatch(0, True, batch))
    stepwise = OperatorModule(operator, Physics(), replace(PAPER, whole_trajectories=False))
    total = sum(stepwise.training_step(TrainingBatch(0, True, None if step else batch)) for step in range(batch.steps))
    torch.testing.assert_close(whole, total)
    torch.testing.assert_close(torch.autograd.grad(whole, weights), torch.autograd.grad(total, weights))


@pytest.mark.parametrize("forced", [True, False])
def test_only_teacher_forcing_puts_the_reference_state_into_the_pool(forced):
    operator = random_operator("paper")
    batch, module = labelled(operator, cantilever()), OperatorModule(operator, Data(), FAST, teacher_forcing=forced)
    module.training_step(TrainingBatch(0, True, batch))
    assert torch.equal(module.rollouts[0].step.displacement, batch.static["labels"][0].T) == forced


@pytest.mark.parametrize(("method", "recipe"), [("paper", PAPER), ("residual", FAST), ("hybrid", FAST)])
def test_an_update_stays_on_its_device_and_reads_nothing_back(method, recipe, monkeypatch):
    """A meta tensor has no values, so a stray CPU tensor or a host synchronisation fails here."""
    monkeypatch.setattr(Batch, "back_substitute", lambda batch, force: force * batch.free)  # it is on the CPU by design
    operator = random_operator(method)
    problems = [cantilever("mixed", "saturating"), cantilever(material="tabulated", element="bbar")]
    problems = [replace(problem, history={"bend": [0.02, 0.0], "pull": [1, 2]}) for problem in problems]
    batch = Batch.join([labelled(operator, problem) for problem in problems]).cast(torch.float32).to("meta")
    module = OperatorModule(operator, Mixed(1.0), recipe).to("meta")
    optimiser = module.configure_optimizers()
    loss = module.training_step(TrainingBatch(0, True, batch))
    loss.backward()
    normalise([weight.grad for weight in module.parameters()])
    optimiser.step()
    assert loss.is_meta
    assert module.rollouts[0].step.state["peeq"].is_meta


def test_an_update_of_the_default_recipe_launches_under_a_thousand_operations():
    counts = count_operations("case=m_g_p_n")
    assert counts.total() - counts["views"] < 1000


def test_matrices_of_several_shapes_are_orthogonalised_at_once_as_they_are_apart():
    stacks = [torch.randn(shape, dtype=torch.float64) for shape in ((2, 8, 8), (3, 16, 8), (1, 8, 16), (2, 4, 3))]
    torch.testing.assert_close(orthogonalise_padded(stacks), list(map(orthogonalise, stacks)))
