"""The LightningModule: an operator, a loss, and the pool of trajectories that the operator is rolling out."""

from dataclasses import replace
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from plasolver.devices import autocast
from plasolver.mechanics.body import Step
from plasolver.operators.ansatz import Prediction, line_search
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.modal.operator import ModalOperator
from plasolver.operators.operator import Operator
from plasolver.training.data import TrainingBatch
from plasolver.training.losses import Increment, Loss
from plasolver.training.ranks import Ranks
from plasolver.training.recipe import Recipe, normalise

TRAINING_METRICS = ("loss", "residual", "energy_elastic", "energy_plastic", "energy_hardening", "energy_external")


class OperatorModule(LightningModule):
    """Trains an operator. `sums` accumulates `TRAINING_METRICS` on the device, until `Monitor` logs and resets it."""

    def __init__(self, operator: Operator, loss: Loss, recipe: Recipe, teacher_forcing: bool = False) -> None:
        super().__init__()
        self.operator, self.loss, self.recipe, self.teacher_forcing = operator, loss, recipe, teacher_forcing
        self.batches: dict[int, Batch] = {}
        self.rollouts: dict[int, RolloutState] = {}
        self.sums: Tensor | float = 0.0
        self.increments = 0
        self.ranks = Ranks()

    def setup(self, stage: str) -> None:
        self.ranks = Ranks.join()

    def on_train_start(self) -> None:
        self._had_tf32 = torch.backends.cuda.matmul.allow_tf32
        torch.backends.cuda.matmul.allow_tf32 = self.recipe.tf32 and self.device.type == "cuda"

    def on_train_end(self) -> None:
        torch.backends.cuda.matmul.allow_tf32 = self._had_tf32

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.recipe.make_optimiser(self.operator.network)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.recipe.relative:
            normalise([weight.grad for weight in self.parameters() if weight.grad is not None])
        rate = self.recipe.learning_rate_at(self.global_step, self.trainer.max_steps)
        for group in optimizer.param_groups:
            group["lr"] = rate
        if self.recipe.weight_decay:
            torch._foreach_mul_([w.data for w in self.parameters() if w.ndim == 2], 1 - rate * self.recipe.weight_decay)

    def training_step(self, item: TrainingBatch) -> Tensor:
        """The loss of the next increment of a slot, or the sum over all of its increments.

        In a sum, each increment but the last is differentiated at once, so memory does not grow with the number of
        steps. Their gradients join the last one's through a term that is linear in the weights, so that Lightning's
        one backward pass, and DDP's one reduction, see them all.
        """
        slot = item.slot
        if item.batch is not None:
            self.batches[slot] = item.batch
            before = RolloutState.start(item.batch) if item.is_new else self.rollouts[slot]
            self.rollouts[slot] = before.to(self.device)
        if isinstance(self.operator, ModalOperator):  # one pass of its network serves all steps
            predictions = self.operator(self.batches[slot])
            return torch.stack([self._advance(slot, *numbered) for numbered in predictions.items()]).sum()
        steps = self.recipe.steps_per_update(self.batches[slot].steps)
        if steps == 1:
            return self._advance(slot)
        weights = list(self.operator.parameters())
        total, gradients = torch.zeros((), device=self.device), [torch.zeros_like(weight) for weight in weights]
        for _ in range(steps - 1):
            loss = self._advance(slot)
            total = total + loss.detach()
            for gradient, part in zip(gradients, torch.autograd.grad(loss, weights), strict=True):
                gradient.add_(part)
        linear = sum(((w - w.detach()) * gradient).sum() for w, gradient in zip(weights, gradients, strict=True))
        return total + linear + self._advance(slot)

    def _advance(self, slot: int, index: int | None = None, prediction: Prediction | None = None) -> Tensor:
        """The loss of the slot's next step, or that of a `prediction` which goes straight to the step `index`."""
        batch, before = self.batches[slot], self.rollouts[slot]
        before = before if index is None else replace(before, steps_done=index)
        increment = Increment(batch, before, prediction or self.operator(batch, before))
        with autocast(self.device.type, False):
            loss = self.loss(increment, self.recipe.relative)
            if self.teacher_forcing:
                step = batch.evaluate(increment.label.contiguous(), before.step.state)
            else:
                step = line_search(batch, before, increment.step, increment.prediction.predictor)
            residual = increment.residual.norm() / increment.step.force.norm().clamp(min=1e-30)
        self.rollouts[slot] = before.after(step)
        self.sums = self.sums + torch.cat([torch.stack([loss.detach(), residual]), increment.energies.mean(1)])
        self.increments += 1
        return loss

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Save the rollout state of each slot. Its problems are read from the store again on resuming."""
        pool = {slot: _encode(rollout.to("cpu")) for slot, rollout in self.rollouts.items()}
        checkpoint["pools"] = self.ranks.gather({} if self.recipe.whole_trajectories else pool)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.rollouts = {slot: _decode(saved) for slot, saved in checkpoint["pools"][self.trainer.global_rank].items()}


def _encode(rollout: RolloutState) -> dict[str, Any]:
    """The keys are part of the checkpoint format."""
    step = rollout.step
    fields = {"displacement": step.displacement, "force": step.force, "stress": step.stress, "state": step.state}
    return {"done": rollout.steps_done, "move": rollout.increment, **fields}


def _decode(saved: dict[str, Any]) -> RolloutState:
    step = Step(saved["displacement"], saved["force"], saved["stress"], saved["state"])
    return RolloutState(saved["done"], step, saved["move"])
